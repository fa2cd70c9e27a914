"""Where to go: openings and the route search. Nothing here proves a plan safe."""
