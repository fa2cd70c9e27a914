# Two 0.32 m gaps in a row, offset by 0.5 m.
robot: turtlebot3_burger
start: [-0.45, 0.1, -0.2]
goal:
  box: [[0.85, 0.2], [1.3, 0.8]]
obstacles:
  - box: [[-0.065, 0.16], [0.065, 1.5]]
  - box: [[-0.065, -1.5], [0.065, -0.16]]
  - box: [[0.535, 0.66], [0.665, 1.5]]
  - box: [[0.535, -1.5], [0.665, 0.34]]
