"""Scenes for tests."""

import itertools

import numpy as np

from parc_core import Box, Circle, Polygon, Scenario

GAP_GRID = np.array(
    list(
        itertools.product(
            np.linspace(-0.7, -0.25, 6),
            np.linspace(-0.3, 0.3, 7),
            np.radians(np.linspace(-60, 60, 9)),
        )
    )
)


def random_shape(rng, center, size):
    kind = rng.integers(3)
    if kind == 0:
        return Circle(center, size * rng.uniform(0.3, 1))
    if kind == 1:
        half = size * rng.uniform(0.2, 1, 2)
        return Box(center - half, center + half)
    count = rng.integers(4, 12)  # A star, usually concave, of either winding.
    angles = (
        (np.arange(count) + rng.uniform(0, 0.8, count)) * 2 * np.pi / count * rng.choice([-1, 1])
    )
    return Polygon(
        center + size * rng.uniform(0.35, 1, (count, 1)) * np.c_[np.cos(angles), np.sin(angles)]
    )


def random_scene(rng, robot, max_legs=1):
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
    return Scenario(robot, start, goal, obstacles, max_legs)
