"""Lidar and odometry: their models, and the maps."""
