"""Scenes for tests."""

import numpy as np

from parc_core import OccupancyMap, Scenario
from parc_core.bench.rooms import random_shape


def one_arc_scene(rng, robot):
    """A goal ahead of a start anywhere, with obstacles close to the way there."""
    start = np.array([*rng.uniform(-20, 20, 2), rng.uniform(-np.pi, np.pi)])

    def ahead(distance, bearing):
        return start[:2] + distance * np.array(
            [np.cos(start[2] + bearing), np.sin(start[2] + bearing)]
        )

    bearing = rng.uniform(-0.9, 0.9)
    goal = random_shape(rng, ahead(rng.uniform(0.3, 0.8), bearing), 0.3)
    obstacles = [
        random_shape(
            rng,
            ahead(rng.uniform(0.3, 0.9), bearing + rng.choice([-1, 1]) * rng.uniform(0.2, 1.0)),
            0.12,
        )
        for _ in range(rng.integers(1, 6))
    ]
    return Scenario(robot, start, goal, obstacles, max_legs=1)


def drawn(shapes, half, shift=(0.0, 0.0)):
    """A map of 5 cm cells, each blocked if a box touches it, placed wrongly by `shift`."""
    edges = np.arange(-half, half, 0.05)
    blocked = np.zeros((len(edges), len(edges)), dtype=bool)
    for box in shapes:
        x, y = ((edges + 0.05 > box.lower[at]) & (edges < box.upper[at]) for at in (0, 1))
        blocked |= y[:, None] & x
    return OccupancyMap(blocked, 0.05, (shift[0] - half, shift[1] - half, 0))
