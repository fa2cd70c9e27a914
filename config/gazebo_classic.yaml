# /clock runs at 10 Hz by default, too coarse for a 20 Hz controller.
gazebo:
  ros__parameters:
    publish_rate: 200.0
