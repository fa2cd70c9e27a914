# A planar quadrotor whose plans hold both rotor forces constant.
version: 1
model: naive_planar_quadrotor
footprint: {box: [[-0.1, -0.1], [0.1, 0.1]]}
