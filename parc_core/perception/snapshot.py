"""One scan's returns as obstacles, for a plan that is made outside the closed loop."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array, rotation
from parc_core.exceptions import InputError
from parc_core.world.senses import MAX_BEAMS
from parc_core.world.shapes import Polygon, Shape

_JOIN = 0.1  # m. Neighbouring returns this close are taken to lie on one surface.
_SHORT = 0.04  # m
_STRAIGHT = 0.02  # m that a return may lie off the line between the ends of its piece


def beam_ranges(ranges: Array, nearest: float, farthest: float) -> Array:
    """Return each beam's range, or NaN where it has no return.

    Lidars report no return as 0, NaN, inf or a range past their limit. -inf means too near to measure.
    """
    if len(ranges) > MAX_BEAMS:
        raise InputError(f"a scan may have at most {MAX_BEAMS:,} beams, not {len(ranges):,}")
    ranges = np.where(ranges == -np.inf, nearest, ranges)
    limit = farthest if farthest > 0 else np.inf  # A limit that was left unset hides nothing.
    return np.where((ranges > 0) & (ranges <= limit) & np.isfinite(ranges), ranges, np.nan)


def cover_returns(points: Array, lidar: Array, padding: float, depth: float) -> list[Shape]:
    """Return few convex shapes that cover returns (N, 2), in beam order, and the surfaces between.

    Each shape stands `padding` metres out from its returns. A lidar sees only the near side of
    things, so each also reaches `depth` metres back, on the side away from the position `lidar`.
    """
    padding = max(padding, 1e-4)
    breaks = np.flatnonzero(np.linalg.norm(np.diff(points, axis=0), axis=1) > _JOIN) + 1
    waiting = [run for run in np.split(points, breaks) if len(run)]
    shapes: list[Shape] = []
    if len(points) > 2 and 0 < np.linalg.norm(points[0] - points[-1]) <= _JOIN:
        waiting[-1] = np.vstack([waiting[-1], points[:1]])  # The last beam is next to the first.
    while waiting:
        run = waiting.pop()
        chord = run[-1] - run[0]
        length = np.linalg.norm(chord)
        along = chord / length if length > 1e-9 else np.array([1.0, 0.0])
        axes = np.array([along, [-along[1], along[0]]])
        local = (run - run[0]) @ axes.T
        off_line = np.hypot(local[:, 0] - np.clip(local[:, 0], 0, length), local[:, 1])
        if off_line.max() > _STRAIGHT:
            waiting += [run[: off_line.argmax() + 1], run[off_line.argmax() :]]
            continue
        if length < _SHORT:  # Too short to show which way it faces: take it to face the lidar.
            beam = run.mean(axis=0) - lidar
            angle = np.arctan2(beam[1], beam[0]) - np.pi / 2
            axes = rotation(angle).T
            local = (run - run[0]) @ axes.T
        back, right = local.min(axis=0) - padding
        front, left = local.max(axis=0) + padding
        if (run[0] - lidar) @ axes[1] > 0:
            left += depth
        else:
            right -= depth
        shapes.append(
            Polygon(
                run[0]
                + np.array([[back, right], [front, right], [front, left], [back, left]]) @ axes
            )
        )
    return shapes
