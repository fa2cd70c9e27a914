"""Proposers: they suggest pieces to the shield, and nothing rests on them. Start at `optimiser.py`."""
