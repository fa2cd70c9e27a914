# An office of 8 by 6 m for ir-sim: two rooms with a door between, and five desks.
world:
  width: 8
  height: 6
  step_time: 0.05
  collision_mode: unobstructed # A touch stops nobody.

robot:
  - kinematics: {name: diff}
    shape: # a TurtleBot3 Burger
      name: polygon
      vertices: [[0.033, -0.089], [0.038, -0.07], [0.038, 0.07], [0.033, 0.089], [-0.033, 0.089], [-0.102, 0.07], [-0.102, -0.07], [-0.033, -0.089]]
    state: [1, 1, 0]
    vel_min: [-0.22, -2.84]
    vel_max: [0.22, 2.84]
    sensors:
      - type: lidar2d
        offset: [-0.032, 0, 0]
        range_min: 0.16
        range_max: 8
        number: 240
        angle_range: 6.257
        noise: true
        std: 0.005

obstacle:
  - {shape: {name: linestring, vertices: [[0, 0], [8, 0], [8, 6], [0, 6], [0, 0]]}, state: [0, 0, 0]}
  - {shape: {name: rectangle, length: 0.1, width: 2.4}, state: [4, 1.2, 0]}
  - {shape: {name: rectangle, length: 0.1, width: 2.4}, state: [4, 4.8, 0]}
  - {shape: {name: rectangle, length: 1.2, width: 0.6}, state: [2.0, 2.0, 0]}
  - {shape: {name: rectangle, length: 1.2, width: 0.6}, state: [2.0, 4.0, 0]}
  - {shape: {name: rectangle, length: 1.2, width: 0.6}, state: [6.0, 2.0, 0]}
  - {shape: {name: rectangle, length: 1.2, width: 0.6}, state: [6.0, 4.0, 0]}
  - {shape: {name: rectangle, length: 0.6, width: 0.4}, state: [7.6, 5.7, 0]}
