# The paper's hardware demo as the paper solves it: one arc, and a disc for the body.
robot: turtlebot3_burger
start: [-0.45, 0.10, -0.2]
goal:
  box: [[0.185, -0.3], [0.785, 0.3]]
obstacles:
  - box: [[-0.065, 0.16], [0.065, 0.51]]
  - box: [[-0.065, -0.51], [0.065, -0.16]]
footprint: {radius: 0.105}
max_legs: 1
