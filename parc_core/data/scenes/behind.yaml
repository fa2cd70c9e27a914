# The goal is behind the robot, which has just come through the gap.
robot: turtlebot3_burger
start: [0.45, 0.15, 0.2]
goal:
  box: [[-0.785, -0.3], [-0.185, 0.3]]
obstacles:
  - box: [[-0.065, 0.16], [0.065, 1.5]]
  - box: [[-0.065, -1.5], [0.065, -0.16]]
