"""A body that turns with the robot's heading."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array
from parc_core.reach.flow import Flow
from parc_core.reach.tube import Tube

_ANGLES = 8192  # A power of two, so that an index wraps with a mask.
_LEAST_SWING = 1e-3


@dataclass(frozen=True, eq=False)
class Outline:
    """The convex hull of some vertices (N, 2), turned by the state `heading_axis`."""

    vertices: Array
    heading_axis: int

    @cached_property
    def radius(self) -> float:
        """How far the farthest vertex is from the axis of turning."""
        return float(np.linalg.norm(self.vertices, axis=1).max())

    @cached_property
    def _support(self) -> Array:
        """For each small range of directions, the most that the body extends along any of them."""
        angles = (np.arange(_ANGLES) + 0.5) * 2 * np.pi / _ANGLES
        extent = (self.vertices @ [np.cos(angles), np.sin(angles)]).max(axis=0)
        return np.asarray(extent + self.radius * np.pi / _ANGLES)

    def extent(
        self, flow: Flow, tube: Tube, sequence: Array, step: Array, directions: Array
    ) -> Array:
        """Bound how far the body extends along directions (P, facets), given as angles.

        The result (P, 2, variables + 1, facets) is affine in z at each end of each step. Along a
        direction, a vertex traces a sinusoid in the heading, which over a range `d` rises at most
        `radius d^2 / 8` above its chord. So the chord of the support function, raised by that much,
        bounds them all. That is applied to three ranges: the heading's error, its spread over the
        box, and its change within the step.
        """
        headings = flow.maps[:, :, self.heading_axis]
        ends = sequence[:, None], step[:, None] + [0, 1]
        middle, swing = (bound[ends] for bound in flow.spread(headings))
        swing = np.maximum(swing, _LEAST_SWING)
        change = sum(
            np.abs(bound)[sequence, step] for bound in flow.spread(np.diff(headings, axis=1))
        )
        error = tube.bounds[step] @ tube.weights(np.eye(self.heading_axis + 1)[-1])

        scale = _ANGLES / (2 * np.pi)
        places = directions[:, None] * scale

        def along(heading: Array) -> Array:
            shifts = (
                (-heading - side * error[:, None]) % (2 * np.pi) * scale + _ANGLES
                for side in (-1, 1)
            )
            return np.maximum(
                *(
                    self._support[(places + shift[..., None]).astype(int) & (_ANGLES - 1)]
                    for shift in shifts
                )
            )

        low, high = along(middle - swing), along(middle + swing)
        slope = (high - low) / (2 * swing[..., None])
        sag = self.radius / 8 * ((2 * swing) ** 2 + ((2 * error) ** 2 + change**2)[:, None])
        rows = headings[ends][..., None] * slope[:, :, None]
        rows[:, :, -1] += (low + high) / 2 - slope * middle[..., None] + sag[..., None]
        return rows
