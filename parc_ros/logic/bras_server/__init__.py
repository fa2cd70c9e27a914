"""What the `bras_server` node decides. Start at `server.py`."""
