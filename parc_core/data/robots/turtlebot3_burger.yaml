# TurtleBot3 Burger. To change a setting, copy this file and run `parc errors collect` on the copy.
version: 1
model: turtlebot3
footprint: {radius: 0.105}
margin: 0.005  # m added to the measured error, for the step from simulation to a real floor
yaw_margin: 0.02  # rad, likewise
settings:
  planning: {max_speed: 0.1, max_turn_rate: 0.4, horizon: 10, step: 0.5}
  drive: {track: 0.16, max_speed: 0.22, max_turn_rate: 2.84}
  controller: {period: 0.05, preview: 0.1, along: 3, along_rate: 0.2, cross: 30, heading: 3}
