# A Hummingbird on slow plans, whose error is taken from a formula and not measured.
version: 1
model: quadrotor
footprint: {box: [[-0.27, -0.27, -0.27], [0.27, 0.27, 0.27]]}
funnel: {initial: 0.5, final: 0.1, rate: 0.5}
settings:
  planning: {horizon: 15, peak_time: 7.5, step: 0.2}
  limits: [1.25, 1.5, 2]  # first velocity, first acceleration, peak velocity
