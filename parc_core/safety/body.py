"""The distance between discs and a convex body that is grown by its bounds.

A grown body is known by its *support*: how far it reaches in each of a fixed fan of directions. If a disc
lies wholly beyond that in one direction, the two cannot meet. So no clearance here is ever overstated.

A support is convex, so a doubt in yaw widens a long body's whole side by what only its ends can swing.
A `Swing` gives that room back to a disc beside the middle.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.motion.timing import PLANNING_TIME, STEP
from parc_core.perception.discs import Discs
from parc_core.perception.movers import Movers
from parc_core.poses import as_complex, as_pairs
from parc_core.world.outlines import outline
from parc_core.world.shapes import Circle, Shape

_FAN = 32  # directions, besides the normals of the body's own sides


@dataclass(frozen=True, eq=False)
class Gaps:
    """Pairs of a pose and a disc. Places and normals are complex, and relative to that pose."""

    poses: Array  # the index of each pair's pose
    places: Array  # of its disc
    normals: Array  # the direction from the body in which the two are farthest apart,
    clearances: Array  # and how far that is

    @property
    def least(self) -> float:
        """The least clearance, or infinity if there is no pair."""
        return float(self.clearances.min(initial=np.inf))


@dataclass(frozen=True, eq=False)
class Swing:
    """Grown bodies, with their doubt in yaw kept apart from the rest of their growth."""

    yaws: Array  # (N,): by which each may be turned either way
    unturned: Array  # (N, directions): their supports, in a frame that turns with them


class Body:
    """A robot's footprint. Directions are complex, in the robot's own frame."""

    def __init__(self, footprint: Shape) -> None:
        angles = 2 * np.pi * np.arange(_FAN) / _FAN
        self._rounding = 0.0
        if isinstance(footprint, Circle):
            corners = np.zeros(1, dtype=complex)
            self._rounding = footprint.radius
        else:
            corners = as_complex(outline(footprint))
            sides = np.angle(np.roll(corners, -1) - corners) - np.pi / 2
            angles = np.unique(np.append(angles, sides % (2 * np.pi)).round(9))
        self.directions = np.exp(1j * angles)
        self._axes = as_pairs(self.directions).T
        self._box = np.abs(self.directions - 1j ** np.arange(4)[:, None]).argmin(axis=1)
        self._to_box = self._axes.T[self._box]
        self._radii = np.abs(corners)[:, None, None]
        self._bearings = np.abs(wrap_angle(angles - np.angle(corners)[:, None, None]))
        self.bare = self.support(np.zeros(1), np.zeros(1))
        """The supports (1, directions) of the body itself."""

    def support(self, shifts: Array, yaw: Array) -> Array:
        """Return the supports (N, directions) of bodies that may shift and turn so much either way.

        A real shift is along the heading, and an imaginary one across it.
        """
        corners = self._radii * np.cos(np.maximum(self._bearings - yaw[:, None], 0.0))
        return np.asarray(corners.max(axis=0) + self._rounding + np.abs(self.reach_of(shifts)))

    def swing(self, supports: Array, yaws: Array) -> Swing:
        """Return the swing of bodies that were grown by some yaws (N,), and then by convex sets of shifts."""
        shifts = supports - self.support(np.zeros(len(yaws)), yaws)
        # The shifts do not turn with the body.
        turning = yaws * shifts.max(axis=1) / np.cos(np.pi / _FAN)
        return Swing(yaws, self.bare + shifts + turning[:, None])

    def swept(self, states: Array) -> tuple[Array, Array]:
        """Return the middle pose of each step between some states, and the bare body's supports over it."""
        halves = np.diff(states, axis=0) / 2
        poses = states[:-1] + halves
        shifts = as_complex(halves) * np.exp(-1j * poses[:, 2])
        return poses, self.support(shifts, np.abs(halves[:, 2]))

    def gaps_over_time(
        self,
        poses: Array,
        supports: Array,
        movers: Movers,
        began: float,
        counts: Array,
        within: float,
    ) -> Gaps:
        """Return the gaps to some movers, in those steps from a time on that count. A tracker may be late."""
        steps = np.flatnonzero(counts)
        discs = movers.during(began + STEP * steps, STEP + PLANNING_TIME)
        return self.gaps(poses, supports, discs, within, np.repeat(steps, len(movers)))

    def reach_of(self, shifts: Array) -> Array:
        """Return how far shifts (complex) reach in each direction, (N, directions)."""
        return np.asarray(as_pairs(shifts) @ self._axes)

    def gaps(
        self,
        poses: Array,
        supports: Array,
        discs: Discs,
        within: float,
        when: Array | None = None,
        swing: Swing | None = None,
    ) -> Gaps:
        """Return at least all the pairs of a grown body and a disc that are nearer than `within`.

        With `when`, each disc is there for the pose of that index alone.
        """
        places = as_complex(poses)
        # Between two directions of the fan, a grown body may reach a little past both.
        reaches = supports.max(axis=1) / np.cos(np.pi / _FAN) + within
        middle = places[len(places) // 2]
        extents = discs.extents
        near = np.flatnonzero(
            np.abs(discs.centers - middle) - extents < (np.abs(places - middle) + reaches).max()
        )
        offsets = discs.centers[near] - places[:, None]
        is_pair = np.abs(offsets) < reaches[:, None] + extents[near]
        if when is not None:
            is_pair &= when[near] == np.arange(len(poses))[:, None]
        pose, disc = np.nonzero(is_pair)

        turns = np.exp(-1j * poses[:, 2])[pose]
        centers = offsets[pose, disc] * turns
        disc = near[disc]
        # Most of the pairs of a long body are parted by the box round it.
        beyond = self._to_box @ as_pairs(centers).T - supports.T[self._box].take(pose, axis=1)
        kept = beyond.max(axis=0) - extents[disc] <= within
        pose, disc, centers, turns = pose[kept], disc[kept], centers[kept], turns[kept]
        apart = self.reach_of(centers)
        apart -= supports.take(pose, axis=0)
        for spread in discs.spreads.take(disc, axis=0).T:
            reach = self.reach_of(spread * turns)
            apart -= np.abs(reach, out=reach)
        best = apart.argmax(axis=1)
        clearances = apart[np.arange(len(best)), best] - discs.radii[disc]
        normals = self.directions[best]
        if swing:
            # Seen from a body that turns, a disc moves along an arc.
            yaws, doubts = swing.yaws[pose], (extents - discs.radii)[disc]
            levers = np.abs((centers * normals.conj()).imag) + doubts + yaws * np.abs(centers) / 2
            gains = supports[pose, best] - swing.unturned[pose, best] - yaws * levers
            clearances += np.maximum(gains, 0.0)
        return Gaps(pose, centers, normals, clearances)
