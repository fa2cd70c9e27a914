"""What the closed loop's safety rests on, besides the local map. Start at `shield.py`."""
