# A table that clears the robot, one that does not, and a low box. The robot's lidar sees only their legs.
robot: ../bench/camera_burger.yaml
start: [-1.6, 0, 0]
goal:
  circle: {center: [1.7, 0], radius: 0.15}
obstacles:
  - {box: [[-1.0, -0.4], [-0.5, 0.4]], heights: [0.27, 0.3]}
  - {circle: {center: [-0.75, 0.33], radius: 0.03}, heights: [0, 0.27]}
  - {circle: {center: [-0.75, -0.33], radius: 0.03}, heights: [0, 0.27]}
  - {box: [[0.2, -0.3], [0.6, 0.35]], heights: [0.19, 0.22]}
  - {circle: {center: [0.4, 0.28], radius: 0.03}, heights: [0, 0.19]}
  - {circle: {center: [0.4, -0.23], radius: 0.03}, heights: [0, 0.19]}
  - {box: [[1.0, -0.45], [1.2, -0.2]], heights: [0, 0.08]}
  - box: [[-2.1, 1.0], [2.1, 1.05]]
  - box: [[-2.1, -1.05], [2.1, -1.0]]
  - box: [[-2.15, -1.0], [-2.1, 1.0]]
  - box: [[2.1, -1.0], [2.15, 1.0]]
