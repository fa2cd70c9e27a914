"""What the logic of several nodes shares."""
