"""The flight recorder: the last minute of what the closed loop was told and decided, and its file."""
