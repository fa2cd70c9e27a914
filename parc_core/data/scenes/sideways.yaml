# A mecanum base, 0.4 m long and 0.6 m wide, turns and slides through a 0.5 m door.
version: 1
robot: mecanum
start: [-1.6, 0.4, 0.0]
goal: {circle: {center: [1.3, -0.2], radius: 0.2}}
obstacles:
  - box: [[-0.05, 0.25], [0.05, 1.2]]
  - box: [[-0.05, -1.2], [0.05, -0.25]]
  - box: [[-2.4, 1.2], [2.1, 1.3]]
  - box: [[-2.4, -1.3], [2.1, -1.2]]
  - box: [[-2.4, -1.2], [-2.3, 1.2]]
  - box: [[2.0, -1.2], [2.1, 1.2]]
