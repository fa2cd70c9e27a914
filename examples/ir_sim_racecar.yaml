# The preset racecar, as ir-sim moves it: with no lag, in steps of 0.05 s.
version: 1
model: ackermann
footprint: {box: [[-0.11, -0.15], [0.44, 0.15]]}
margin: 0.005  # m added to the measured error, for the step from simulation to a real floor
yaw_margin: 0.01  # rad, likewise
lidar: {model: lds03, mount: [0.165, 0, 0], beams: [800, 800], shadows: 0}
drift:
  distance: [-0.01, 0.03]
  slip: 0.01
  wheel_delay: 0.02
settings:
  max_speed: 1.0
  acceleration: 2.0
  wheelbase: 0.33
  max_steering: 0.42
  steering_rate: 3.2
  lag: 0.02
  odometry_rate: 20
