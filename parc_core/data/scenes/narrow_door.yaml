# A 0.22 m door between the two halves of a closed room. It takes an LDS-02's fine ranges.
robot: turtlebot3_burger
start: [-0.7, 0.3, 0.3]
goal:
  circle: {center: [0.7, -0.3], radius: 0.15}
obstacles:
  - box: [[-0.05, 0.11], [0.05, 0.8]]
  - box: [[-0.05, -0.8], [0.05, -0.11]]
  - box: [[-1.25, 0.8], [1.25, 0.85]]
  - box: [[-1.25, -0.85], [1.25, -0.8]]
  - box: [[-1.25, -0.8], [-1.2, 0.8]]
  - box: [[1.2, -0.8], [1.25, 0.8]]
