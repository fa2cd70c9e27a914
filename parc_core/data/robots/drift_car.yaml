# A DeLorean, 4.267 m by 1.988 m. The paper takes its body as the disc around it.
version: 1
model: drift_car
footprint: {radius: 2.3537}
drawing: {box: [[-2.1335, -0.994], [2.1335, 0.994]]}
