"""A mapped building for a working day: its stops, its walkers, a localisation, and a judge of contact."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt, label
from scipy.spatial import cKDTree
from shapely import affinity, geometry

from parc_core import InputError, OccupancyMap, Robot
from parc_core.arrays import Array, wrap_angle
from parc_core.bench.worlds import polygon_of
from parc_core.poses import as_complex, as_pairs, compose, from_frame, inverse, to_frame
from parc_core.simulation.walkers import Stroller

_ROOM = 0.3  # m from a wall, that a walker keeps and that a stop has
_PAUSE = 20.0  # s for which a walker may stand at the end of a walk
_TRIES = 200
_JUDGED = 0.1  # m of clearance, beyond which it is not worked out

# AMCL's defaults: it updates after 0.25 m or 0.2 rad.
_UPDATE = np.array([0.25, 0.2])
_NOISE = np.array([0.03, 0.03, 0.02])  # the deviation of each estimate
_JUMP = np.array([0.3, 0.3, 0.1])  # the most by which one is off besides, after a jump
_JUMP_EVERY = 60.0  # s, on average
_JUMP_LASTS = (2.0, 10.0)  # s


class Building:
    """The largest part of a map in which someone can walk."""

    def __init__(self, grid: OccupancyMap) -> None:
        self.grid = grid
        self._room = distance_transform_edt(np.pad(~grid.blocked, 1))[1:-1, 1:-1] * grid.resolution
        parts, count = label(self._room >= _ROOM)
        if not count:
            raise InputError(f"the map has no place {_ROOM} m from every wall")
        self.places = self._places_of(parts == np.bincount(parts[parts > 0]).argmax())
        """The middles (complex) of its cells."""
        self._walls = self._places_of(grid.blocked)
        self._tree = cKDTree(as_pairs(self._walls))

    def in_sight_of(self, place: complex, rng: np.random.Generator) -> complex:
        """Return a random place to which someone can walk straight from another."""
        for other in rng.choice(self.places, _TRIES):
            line = np.linspace(place, other, 2 + int(abs(other - place) / self.grid.resolution))
            cells = to_frame(np.asarray(self.grid.origin), line) / self.grid.resolution
            room = self._room[cells.imag.astype(int), cells.real.astype(int)]
            if room.min() >= _ROOM - self.grid.resolution:
                return complex(other)
        return place

    def clearance(self, robot: Robot, pose: Array) -> float:
        """Return the distance from the body at a true pose to the nearest blocked cell, up to 0.1 m."""
        reach = np.hypot(*np.abs([robot.footprint.lower, robot.footprint.upper]).max(axis=0))
        near = self._tree.query_ball_point(pose[:2], reach + _JUDGED + self.grid.resolution)
        if not near:
            return _JUDGED
        # In the map's own axes the cells are square.
        origin = np.asarray(self.grid.origin)
        x, y, yaw = compose(inverse(origin), pose)
        body = affinity.rotate(polygon_of(robot.footprint), yaw, (0, 0), use_radians=True)
        body = affinity.translate(body, x, y)
        half = self.grid.resolution / 2
        middles = as_pairs(to_frame(origin, self._walls[near]))
        gaps = (body.distance(geometry.box(*(each - half), *(each + half))) for each in middles)
        return float(min(_JUDGED, *gaps))

    def _places_of(self, cells: Array) -> Array:
        rows, columns = np.nonzero(cells)
        middles = (columns + 0.5 + 1j * (rows + 0.5)) * self.grid.resolution
        return np.asarray(from_frame(np.asarray(self.grid.origin), middles))


@dataclass(eq=False)
class Worker(Stroller):
    """Someone who walks about a building all day, and stands for a while after every other walk."""

    building: Building | None = None
    rng: np.random.Generator | None = None
    _stop: complex | None = None  # the last, which they may have stepped aside from

    def walk(self, seconds: float, pose: Array) -> None:
        """Advance by some seconds."""
        if not self.stops and self.building and self.rng:
            self._stop = self.building.in_sight_of(self._stop or self.position, self.rng)
            self.stops = [(self._stop, max(self.rng.uniform(-_PAUSE, _PAUSE), 0.0))]
        super().walk(seconds, pose)


class JumpyLocalisation:
    """Estimates the map's pose in the odometry's frame, with noise, and now and then far off for a while."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self.frame = np.zeros(3)
        self.jumps = 0
        self._offset = np.zeros(3)
        self._changes = rng.exponential(_JUMP_EVERY)  # when the offset next does
        self._updated: Array | None = None  # the odometry's pose then

    def update(self, time: float, truth: Array, odometry: Array) -> bool:
        """Take the robot's true pose and its odometry. Returns whether the `frame` has changed."""
        rng = self._rng
        if time >= self._changes:
            has_jumped = not self._offset.any()
            self.jumps += has_jumped
            self._offset = has_jumped * rng.uniform(-_JUMP, _JUMP)
            wait = rng.uniform(*_JUMP_LASTS) if has_jumped else rng.exponential(_JUMP_EVERY)
            self._changes = time + wait
        elif self._updated is not None:
            move = odometry - self._updated
            if ([abs(as_complex(move)), abs(wrap_angle(move[2]))] < _UPDATE).all():
                return False
        self._updated = odometry
        self.frame = compose(odometry, inverse(truth + self._offset + rng.normal(0, _NOISE)))
        return True
