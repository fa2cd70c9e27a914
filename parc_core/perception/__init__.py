"""Lidar and odometry: their models, and the memory of free space."""
