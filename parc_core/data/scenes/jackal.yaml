# A Jackal, 0.43 m wide, crosses a hall at speed: through a 0.7 m door, and past a 2 cm leg.
version: 1
robot: jackal
start: [-3.0, 0.5, 0.3]
goal: {circle: {center: [3.5, -0.8], radius: 0.4}}
obstacles:
  - box: [[-0.05, 0.35], [0.05, 2.0]]
  - box: [[-0.05, -2.0], [0.05, -0.35]]
  - circle: {center: [1.8, -0.4], radius: 0.01}
  - box: [[-4.1, 2.0], [4.6, 2.1]]
  - box: [[-4.1, -2.1], [4.6, -2.0]]
  - box: [[-4.1, -2.0], [-4.0, 2.0]]
  - box: [[4.5, -2.0], [4.6, 2.0]]
