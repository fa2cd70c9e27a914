# The paper's TurtleBot example.
robot: unicycle
start: [-3.5, -0.5, 0.6283185307179586]
goal:
  box: [[-1, -1], [1, 1]]
obstacles:
  - box: [[-1.75, -0.25], [-1.25, 0.25]]
