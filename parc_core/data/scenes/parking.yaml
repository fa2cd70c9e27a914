# A 1/10 scale car, 0.55 m long, backs into a gap of 0.825 m in a row of parked cars.
version: 1
robot: racecar
start: [-1.5, 0.2, 0.0]
goal: {circle: {center: [-0.165, -0.75], radius: 0.06}, heading: [-0.1, 0.1]}
obstacles:
  - box: [[-2.5, -0.9], [-0.4125, -0.6]]
  - box: [[0.4125, -0.9], [2.5, -0.6]]
  - box: [[-2.6, 1.0], [2.6, 1.1]]
  - box: [[-2.6, -1.1], [2.6, -1.0]]
  - box: [[-2.6, -1.0], [-2.5, 1.0]]
  - box: [[2.5, -1.0], [2.6, 1.0]]
