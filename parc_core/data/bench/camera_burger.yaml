# A TurtleBot3 Burger with a depth camera under its lidar.
version: 1
model: turtlebot3
footprint:  # about the middle of the axle: around the body and the wheels
  polygon: [[0.038, -0.07], [0.038, 0.07], [0.033, 0.089], [-0.033, 0.089], [-0.102, 0.07],
            [-0.102, -0.07], [-0.033, -0.089], [0.033, -0.089]]
margin: 0.005  # m added to the measured error, for the step from simulation to a real floor
yaw_margin: 0.02  # rad, likewise
height: 0.2
lidar:  # Each is published on the topic of its name.
  - {name: scan, model: lds02, mount: [-0.032, 0, 0], height: 0.18}
  - {name: camera/points, model: depth_camera, mount: [0.03, 0, 0], height: 0.12}
settings:
  planning: {max_speed: 0.1, max_turn_rate: 0.4, horizon: 10, step: 0.5}
  drive: {track: 0.16, max_speed: 0.22, max_turn_rate: 2.84}
  controller: {period: 0.05, preview: 0.1, along: 3, along_rate: 0.2, cross: 30, heading: 3}
