"""What the nodes decide, as plain classes that run without ROS."""
