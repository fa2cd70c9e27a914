# A Hummingbird that stays near a hover.
version: 1
model: near_hover_quadrotor
footprint: {box: [[-0.27, -0.27, -0.025], [0.27, 0.27, 0.025]]}
