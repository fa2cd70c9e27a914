"""A simulated depth camera or 3-D lidar. It has such sensors' kinds of flaw, at guessed rates."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.cloud import Cloud
from parc_core.poses import as_complex
from parc_core.simulation.lidar import People, cast
from parc_core.world.cloud_sensor import OPTICAL, CloudSensor, tilted
from parc_core.world.outlines import outline
from parc_core.world.prisms import Prism
from parc_core.world.shapes import Circle, Polygon
from parc_core.world.surfaces import Surfaces

_BEARINGS = 4096  # in a whole turn, along which the walls and prisms are met
_WALL_HEIGHT = 2.0  # m. There is no ceiling.
_ROCKING = 0.3  # of the tilt's error, that changes from cloud to cloud
_EDGE = 0.1  # m between neighbouring ranges that make a depth edge
_GRAZING = (
    0.06  # rad. A flatter ray gets nothing back from the floor, or from a top or an underside.
)
_PATCHES = 3  # of lost pixels, in each cloud
_PATCH = 0.06  # rad: the most that each is across
_NOTHING, _FLOOR, _WALL = -1, 0, 1  # what a ray meets. The prisms follow.


class SimulatedCloud:
    """One sensor, drawn from its description. It is mounted askew by up to its `tilt_error`.

    A camera's noise grows with the square of the range. A lidar spins clockwise, from behind to behind.
    """

    def __init__(self, sensor: CloudSensor, rng: np.random.Generator, name: str = "") -> None:
        self.lidar = sensor
        self.name = name
        self._rng = rng
        self.period = 1 / rng.uniform(*sensor.rate)
        self._rays = sensor.rays().astype(np.float32)
        self._askew = (1 - _ROCKING) * self._tilt_error()

    def cloud(
        self,
        now: float,
        poses_at: Callable[[Array], Array],
        walls: Surfaces,
        prisms: Sequence[Prism] = (),
        people: People | None = None,
    ) -> Cloud:
        """Return the cloud that ends now. `poses_at(times)` gives the robot's true poses."""
        sensor = self.lidar
        tilt = tilted(*self._askew + _ROCKING * self._tilt_error()) @ sensor.tilt
        x, y, z = tilt.astype(np.float32) @ self._rays.reshape(-1, 3).T
        across = np.sqrt(x * x + y * y)
        bins = np.rint(np.arctan2(y, x) * (_BEARINGS / (2 * np.pi))).astype(np.intp)
        first = bins.min()
        angles = np.arange(first, bins.max() + 1) * 2 * np.pi / _BEARINGS
        bins -= first

        ages = (0.0 if sensor.pinhole else self.period) * (angles + np.pi) / (2 * np.pi)
        poses = poses_at(now - ages)
        origins = as_complex(poses) + complex(*sensor.mount[:2]) * np.exp(1j * poses[:, 2])
        bearings = poses[:, 2] + sensor.mount[2] + angles
        if people:
            walls = people.added_to(walls, origins.mean(), bearings, ages)
        slopes = z / np.maximum(across, 1e-6)
        ranges, things = self._met(walls, prisms, origins, bearings, bins, slopes)
        ranges[sensor.is_blanked(angles).take(bins)] = np.inf

        shape = self._rays.shape[:2]
        ranges = self._spoiled((ranges / across).reshape(shape), things.reshape(shape))
        rays = self._rays @ OPTICAL.astype(np.float32) if sensor.optical else self._rays
        times = None if sensor.pinhole else -ages.take(bins)
        return Cloud(now, rays * ranges[..., None], self.name, times)

    def _tilt_error(self) -> Array:
        """Return a roll and a pitch, in a disc."""
        turn = self._rng.uniform(0, 2 * np.pi)
        size = self.lidar.tilt_error * np.sqrt(self._rng.random())
        return np.asarray(size * np.array([np.cos(turn), np.sin(turn)]))

    def _met(
        self,
        walls: Surfaces,
        prisms: Sequence[Prism],
        origins: Array,
        bearings: Array,
        bins: Array,
        slopes: Array,
    ) -> tuple[Array, Array]:
        """Return how far along the floor each ray returns from, or infinity, and what it meets."""
        height = self.lidar.height or 0.0
        slopes = np.where(slopes == 0, np.float32(1e-9), slopes)
        to_wall = cast(walls, origins, bearings).astype(np.float32).take(bins)
        to_wall[height + slopes * to_wall > _WALL_HEIGHT] = np.inf
        ranges = np.minimum(to_wall, np.where(slopes < 0, -height / slopes, np.inf))
        things = np.where(ranges < to_wall, _FLOOR, np.where(ranges < np.inf, _WALL, _NOTHING))
        is_flat = np.abs(slopes) < _GRAZING
        is_lost = is_flat & (things == _FLOOR)
        for number, prism in enumerate(prisms, _WALL + 1):
            for enters, leaves in _spans(prism, origins, np.exp(1j * bearings)):
                rays = np.flatnonzero((enters < leaves).take(bins))
                levels = (np.array([[prism.low], [prism.high]]) - height) / slopes[rays]
                side = enters.take(bins[rays])
                entry = np.maximum(side, levels.min(axis=0))
                hits = entry < np.minimum(leaves.take(bins[rays]), levels.max(axis=0))
                hits &= entry < ranges[rays]
                rays = rays[hits]
                ranges[rays], things[rays] = entry[hits], number
                is_lost[rays] = prism.dark | (is_flat[rays] & (entry > side)[hits])
        return np.where(is_lost, np.inf, ranges), things

    def _spoiled(self, true: Array, things: Array) -> Array:
        """Return ranges (rows, columns) with noise, lost pixels, and flying ones at the edges of things."""
        sensor, rng = self.lidar, self._rng
        other = true.copy()
        bounded = np.minimum(true, np.float32(sensor.max_range))
        at_edge = np.zeros(true.shape, dtype=bool)
        # A lidar's beams are far narrower than its rows are apart.
        for axis in (0, 1) if sensor.pinhole else (1,):
            for side in (-1, 1):
                beside = np.roll(bounded, side, axis)
                is_step = (np.abs(beside - bounded) > _EDGE) & (
                    np.roll(things, side, axis) != things
                )
                # A picture's opposite sides are no neighbours.
                if sensor.field_of_view < 2 * np.pi:
                    np.moveaxis(is_step, axis, 0)[min(side, 0)] = False
                other[is_step] = beside[is_step]
                at_edge |= is_step

        fate = rng.random(true.shape, dtype=np.float32)
        lost, mixed, stray = np.cumsum(sensor.at_edges)
        ranges = np.where(true < sensor.max_range, true, np.nan)
        edge = np.nonzero(at_edge & (true < np.inf))
        share = rng.random(len(edge[0]))
        ranges[edge] = np.select(
            [fate[edge] < lost, fate[edge] < mixed, fate[edge] < stray],
            [np.nan, bounded[edge] + share * (other[edge] - bounded[edge]), share * bounded[edge]],
            ranges[edge],
        )
        ranges[~at_edge & (fate < sensor.lost)] = np.nan
        for _ in range(_PATCHES if sensor.lost else 0):
            row, column = rng.integers(true.shape)
            columns, rows = (rng.uniform(0, _PATCH) / np.array(sensor.spacings)).astype(int)
            ranges[row : row + rows, column : column + columns] = np.nan

        deviations = sensor.deviation(bounded) * (np.maximum(bounded, 1) if sensor.pinhole else 1)
        ranges += deviations * rng.standard_normal(true.shape, dtype=np.float32)
        depths = np.minimum(ranges, true) * (self._rays[..., 0] if sensor.pinhole else 1)
        return np.where(depths >= sensor.min_range, ranges, np.float32(np.nan))


def _spans(prism: Prism, origins: Array, ways: Array) -> list[tuple[Array, Array]]:
    """Return where planar rays enter and leave each convex piece of a prism. One that misses leaves first."""
    shape = prism.shape
    if isinstance(shape, Circle):
        offsets = (as_complex(shape.center) - origins) / ways
        half = np.sqrt(np.maximum(shape.radius**2 - offsets.imag**2, 0.0))
        return [(np.maximum(offsets.real - half, 0.0), offsets.real + half)]
    spans = []
    for piece in shape.pieces if isinstance(shape, Polygon) else [outline(shape)]:
        corners = as_complex(piece)[:, None]
        sides = (np.roll(corners, -1) - corners).conj()
        inside, rate = ((origins - corners) * sides).imag, (ways * sides).imag
        crossings = -inside / np.where(rate == 0, 1e-12, rate)
        enters = crossings.max(axis=0, initial=0.0, where=rate >= 0)
        spans.append((enters, crossings.min(axis=0, initial=np.inf, where=rate < 0)))
    return spans
