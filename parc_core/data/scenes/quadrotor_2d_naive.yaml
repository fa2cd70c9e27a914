# Over one obstacle and under another, in the vertical plane.
robot: quadrotor_2d_naive
start: [-0.842, 0.741, 0, 1, 0, 0]  # x, z, pitch, vx, vz, pitch rate
goal:
  box: [[-0.212, -0.212], [0.212, 0.212]]
obstacles:
  - box: [[-1, -0.3], [-0.5, 0.5]]
  - box: [[0, 0.8], [1, 1.4]]
bounds: [[-2, -0.3], [2, 2]]
