# Parallel parking between two cars, by drifting.
robot: drift_car
start: [0, 0, 0]
goal:
  box: [[28.65, -16.8], [32.35, -15.2]]
  heading: [-3.6652, -2.618]  # within 30 degrees of facing back
obstacles:
  - box: [[21.8665, -16.994], [26.1335, -15.006]]
  - box: [[34.8665, -16.994], [39.1335, -15.006]]
