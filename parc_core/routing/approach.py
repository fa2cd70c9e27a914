"""Bending a route's end toward the final heading, so that less of the turn is made on the spot."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.poses import lengths_along

_TAILS = np.array([0.7, 1.0, 1.4, 2.0, 2.8])  # in radii of a turn at speed: the lengths to replace
_HANDLES = np.array([0.25, 0.4, 0.55])  # of the chord, at each end of a Bezier curve
_LEFT_OVER = np.array([0.0, 0.3, 0.6])  # shares of the turn that may stay for the spot
_SAMPLES = np.linspace(0, 1, 25)
_STOP_TIME = 0.5  # s that a turn on the spot costs beyond its angle
_SMOOTHING = 0.15  # m of a route over which its direction is taken
_LEAST_PACE = 0.3  # of the top speed
_CHECKED = 60  # of the quickest curves


@dataclass(frozen=True)
class Approach:
    """A robot that is to end with a heading. `spare(places, headings)` is the room round its body."""

    heading: float
    top: Array  # its speed and turn rate
    body_radius: float
    slow_room: float  # m to spare, under which it slows in proportion
    spare: Callable[[Array, Array], Array]

    def bend(self, places: Array, yaw: float) -> tuple[Array, float]:
        """Return a route with its end replaced by a quicker curve, if one is clear, and the curve's length.

        The route starts at the robot, whose heading is `yaw`.
        """
        lengths = lengths_along(places)
        radius = max(self.top[0] / self.top[1], 2 * self.body_radius)
        firsts = np.unique(np.maximum(lengths[-1] - radius * _TAILS, 0.0))
        if lengths[-1] < self.body_radius:
            return places, 0.0

        def direction(along: Array) -> Array:
            ahead, behind = (
                np.interp(along + side * _SMOOTHING, lengths, places) for side in (1, -1)
            )
            return np.asarray(np.angle(ahead - behind))

        arrival = float(direction(lengths[-1]))
        turn = wrap_angle(self.heading - arrival)
        first, out, into, left_over = (
            values.ravel() for values in np.meshgrid(firsts, _HANDLES, _HANDLES, turn * _LEFT_OVER)
        )
        leaving = np.where(first > 0, direction(first), yaw)
        starts = np.interp(first, lengths, places)
        curves = _bezier(starts, leaving, out, places[-1], self.heading - left_over, into)
        seconds = first / self.top[0] + self._seconds_along(curves) + self._spin_time(left_over)

        straight_on = lengths[-1] / self.top[0] + self._spin_time(turn)
        if not self._can_spin(places[-1], arrival, turn):
            straight_on = np.inf
        best = (places, 0.0)
        least = straight_on
        for index in np.argsort(seconds)[:_CHECKED]:
            if seconds[index] >= least:
                break
            curve = curves[index]
            spin = left_over[index]
            spare = self.spare(curve, np.angle(np.gradient(curve)))
            if spare.min() <= 0 or not self._can_spin(curve[-1], self.heading - spin, spin):
                continue
            pace = np.clip(spare.min() / self.slow_room, _LEAST_PACE, 1.0)
            slowed = self._seconds_along(curve[None], pace) - self._seconds_along(curve[None])
            if (total := seconds[index] + slowed[0]) < least:
                route = np.append(places[lengths < first[index]], curve)
                best = (route, lengths_along(curve)[-1])
                least = total
        return best

    def _seconds_along(self, curves: Array, pace: float = 1.0) -> Array:
        steps = np.diff(curves)
        turns = np.abs(wrap_angle(np.diff(np.angle(steps), append=np.angle(steps[:, -1:]))))
        driving = np.abs(steps) / (pace * self.top[0])
        return np.asarray(np.maximum(driving, turns / self.top[1]).sum(axis=1))

    def _spin_time(self, turn: Array) -> Array:
        return np.asarray(np.abs(turn) / self.top[1] + np.where(turn == 0, 0.0, _STOP_TIME))

    def _can_spin(self, place: complex, yaw: float, turn: float) -> bool:
        return bool(self.spare(np.full(len(_SAMPLES), place), yaw + turn * _SAMPLES).min() > 0)


def _bezier(
    starts: Array, leaving: Array, out: Array, end: complex, arriving: Array, into: Array
) -> Array:
    """Return cubic curves (N, samples), with handles that are shares of their chords."""
    chords = np.abs(end - starts)
    t = _SAMPLES
    second = starts + out * chords * np.exp(1j * leaving)
    third = end - into * chords * np.exp(1j * arriving)
    controls = np.column_stack([starts, second, third, np.full(len(starts), end)])
    return np.asarray(controls @ [(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
