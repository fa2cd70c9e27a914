# The paper's TurtleBot example. Its obstacle already includes the body.
version: 1
model: unicycle
footprint: {radius: 0}
