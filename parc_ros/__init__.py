"""ROS 2 nodes for PARC. Their decisions live in `parc_ros.logic`, which does not import ROS."""
