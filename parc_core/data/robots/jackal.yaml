# A Clearpath Jackal, of the size and speed that the BARN challenge uses.
version: 1
model: differential_drive
footprint: {box: [[-0.254, -0.215], [0.254, 0.215]]}
margin: 0.005  # m added to the measured error, for the step from simulation to a real floor
yaw_margin: 0.02  # rad, likewise
lidar:  # a Hokuyo UST-10, which sees 270 degrees
  model: gazebo
  mount: [0.055, 0, 0]
  field_of_view: 4.7124
  beams: [960, 960]  # in a whole turn
  rate: [40, 40]
  min_range: 0.1
  max_range: 10
  at_edges: [0, 0.1, 0]
drift:
  wheel_delay: 0.02
  slip_per_turn: 0.13  # m from its middle to each axle
settings:
  max_speed: 2.0
  max_turn_rate: 4.0
  acceleration: 6.0  # about what tyres can grip. Clearpath's controller allows 20.
  turn_acceleration: 20.0
  wheel_separation: 0.376
  lag: 0.06
  odometry_rate: 50
