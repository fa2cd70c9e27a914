# A planar quadrotor with polynomial plans that end at rest.
version: 1
model: planar_quadrotor
footprint: {box: [[-0.1, -0.1], [0.1, 0.1]]}
