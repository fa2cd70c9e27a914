# A warehouse cart of 0.7 by 1.1 m, with a safety scanner at each of two corners. It is no maker's model.
version: 1
model: differential_drive
footprint: {box: [[-0.55, -0.35], [0.55, 0.35]]}
margin: 0.005  # m added to the measured error, for the step from simulation to a real floor
yaw_margin: 0.01  # rad, likewise
lidar:  # Each sees 270 degrees, and is published on the topic of its name.
  - name: scan_front
    model: gazebo
    mount: [0.55, 0.35, 0.785]
    height: 0.2
    field_of_view: 4.712
    beams: [1440, 1440]  # in a whole turn
    rate: [15, 15]
    min_range: 0.05
    max_range: 20
  - name: scan_rear
    model: gazebo
    mount: [-0.55, -0.35, -2.356]
    height: 0.2
    field_of_view: 4.712
    beams: [1440, 1440]
    rate: [15, 15]
    min_range: 0.05
    max_range: 20
drift:
  distance: [-0.01, 0.01]
  wheel_delay: 0.02
settings:
  max_speed: 1.2
  max_turn_rate: 1.0
  acceleration: 0.8
  turn_acceleration: 1.5
  wheel_separation: 0.6
  odometry_rate: 50
