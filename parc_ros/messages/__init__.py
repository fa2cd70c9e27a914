"""Plain functions between ROS messages and PARC's own values."""
