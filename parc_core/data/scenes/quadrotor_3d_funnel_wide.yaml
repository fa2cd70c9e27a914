# A 3 m gap, with an error bound that starts at 0.5 m and shrinks.
robot: quadrotor_3d_funnel
start: [4.8, 1, 4]
goal:
  box: [[7, -1, 4], [9, 1, 6]]
obstacles:
  - box: [[5.75, 1.5, 1], [7.25, 10, 9]]
  - box: [[5.75, -10, 1], [7.25, -1.5, 9]]
bounds: [[0, -10, 0], [10, 10, 10]]
