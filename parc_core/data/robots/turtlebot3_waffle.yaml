# TurtleBot3 Waffle and Waffle Pi. To change a setting, run `parc errors collect` on a copy of this.
version: 1
model: turtlebot3
footprint:  # about the middle of the axle: around the body, the wheels and either model's camera
  polygon: [[0.069, -0.133], [0.0855, -0.015], [0.0855, 0.015], [0.069, 0.133], [0.033, 0.153],
            [-0.033, 0.153], [-0.197, 0.133], [-0.197, -0.133], [-0.033, -0.153], [0.033, -0.153]]
margin: 0.005  # m added to the measured error, for the step from simulation to a real floor
yaw_margin: 0.02  # rad, likewise
lidar: {model: lds02, mount: [-0.064, 0, 0]}  # It suits an LDS-01 and Gazebo's too.
settings:
  drive: {track: 0.287, max_speed: 0.26, max_turn_rate: 1.82}
