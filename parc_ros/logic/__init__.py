"""What the nodes decide, as plain classes that run without ROS. Each module is named after its node."""
