# Two rooms for ir-sim, with a door of 0.5 m between. In the second, a row of parked cars has a gap of 0.825 m.
world:
  width: 9
  height: 4
  step_time: 0.05
  collision_mode: unobstructed # A touch stops nobody.

obstacle:
  - {shape: {name: linestring, vertices: [[0, 0], [9, 0], [9, 4], [0, 4], [0, 0]]}, state: [0, 0, 0]}
  - {shape: {name: rectangle, length: 0.1, width: 1.75}, state: [4, 0.875, 0]}
  - {shape: {name: rectangle, length: 0.1, width: 1.75}, state: [4, 3.125, 0]}
  - {shape: {name: rectangle, length: 1.5, width: 0.3}, state: [5.3375, 0.25, 0]}
  - {shape: {name: rectangle, length: 1.5, width: 0.3}, state: [7.6625, 0.25, 0]}
