# A Hummingbird that flies from rest to rest. It tilts, so the paper takes its body as a cube.
version: 1
model: quadrotor
footprint: {box: [[-0.27, -0.27, -0.27], [0.27, 0.27, 0.27]]}
