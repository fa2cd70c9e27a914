# A right-angle bend in a 0.32 m corridor.
robot: turtlebot3_burger
start: [-0.8, 0, 0]
goal:
  box: [[-0.16, 0.7], [0.16, 1]]
obstacles:
  - polygon: [[-1.1, -0.26], [0.26, -0.26], [0.26, 1.2], [0.16, 1.2], [0.16, -0.16], [-1.1, -0.16]]
  - box: [[-1.1, 0.16], [-0.16, 1.2]]
