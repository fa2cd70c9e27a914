# A 0.32 m gap, as in the paper's hardware demo.
robot: turtlebot3_burger
start: [-0.45, 0.10, -0.2]
goal:
  box: [[0.185, -0.3], [0.785, 0.3]]
obstacles:
  - box: [[-0.065, 0.16], [0.065, 0.51]]
  - box: [[-0.065, -0.51], [0.065, -0.16]]
