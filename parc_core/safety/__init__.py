"""What the closed loop's safety rests on, besides the memory. Start at `shield.py`."""
