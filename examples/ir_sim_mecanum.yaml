# The preset mecanum, as ir-sim moves it: with no lag, in steps of 0.05 s.
version: 1
model: omnidirectional
footprint: {box: [[-0.2, -0.3], [0.2, 0.3]]}
margin: 0.005  # m added to the measured error, for the step from simulation to a real floor
yaw_margin: 0.01  # rad, likewise
lidar: {model: lds03, mount: [0, 0, 0], beams: [800, 800], shadows: 0}
drift:
  distance: [-0.01, 0.03]
  slip: 0.02  # Rollers slip more sideways than ahead.
  wheel_delay: 0.02
settings:
  max_speed: 0.8
  max_side_speed: 0.7
  max_turn_rate: 2.0
  acceleration: 1.5
  turn_acceleration: 4.0
  lag: 0.02
  odometry_rate: 20
