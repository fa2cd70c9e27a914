# A slot 3 m deep that leaves 0.46 m after the body.
robot: quadrotor_3d
start: [1.1, 0, 3]
goal:
  box: [[7.44, -1.06, 3.94], [9.56, 1.06, 6.06]]
obstacles:
  - box: [[3.5, 0.5, 1], [6.5, 9, 9]]
  - box: [[3.5, -9, 1], [6.5, -0.5, 9]]
bounds: [[0, -10, 0], [10, 10, 10]]
