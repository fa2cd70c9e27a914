"""Plans made of several legs, each from rest to rest. Start at `search.py`."""
