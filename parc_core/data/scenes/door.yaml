# A 0.28 m door between the two halves of a closed room.
robot: turtlebot3_burger
start: [-0.7, 0.4, 0.6]
goal:
  circle: {center: [0.7, -0.3], radius: 0.15}
obstacles:
  - box: [[-0.05, 0.14], [0.05, 0.8]]
  - box: [[-0.05, -0.8], [0.05, -0.14]]
  - box: [[-1.25, 0.8], [1.25, 0.85]]
  - box: [[-1.25, -0.85], [1.25, -0.8]]
  - box: [[-1.25, -0.8], [-1.2, 0.8]]
  - box: [[1.2, -0.8], [1.25, 0.8]]
