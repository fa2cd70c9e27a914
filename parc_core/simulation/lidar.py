"""A simulated lidar, with the faults that recordings of physical robots show."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.scan import Scan
from parc_core.perception.sweep import beam_times
from parc_core.poses import as_complex
from parc_core.robots.turtlebot3.drive import TICK
from parc_core.world.senses import Lidar
from parc_core.world.surfaces import Surfaces

_EDGE = 0.1  # m between neighbouring ranges that make a depth edge
_ROUNDING = 1e-6  # m
_SHADOW = np.radians(5)
_NO_RETURN = {"nan": np.nan, "zero": 0.0, "inf": np.inf, "short": 0.01}


def cast(surfaces: Surfaces, origins: Array, bearings: Array) -> Array:
    """Return the distance along each ray to the first surface, or infinity. shapely is 35 times slower."""
    cos, sin = np.cos(bearings), np.sin(bearings)
    nearest = np.full(len(bearings), np.inf)
    np.minimum.at(nearest, *_crossings(surfaces, origins, cos, sin))
    np.minimum.at(nearest, *_entries(surfaces, origins, cos, sin))
    return nearest


def _pairs(
    centers: Array, radii: Array, origins: Array, cos: Array, sin: Array
) -> tuple[Array, Array]:
    """Return each pair of a ray and a circle that the ray's line meets."""
    lines = np.column_stack([sin, -cos, origins.imag * cos - origins.real * sin])
    misses = lines @ np.array([centers.real, centers.imag, np.ones(len(centers))])
    is_met = np.abs(misses, out=misses) < radii + _ROUNDING
    return np.divmod(np.flatnonzero(is_met), max(len(centers), 1))


def _crossings(surfaces: Surfaces, origins: Array, cos: Array, sin: Array) -> tuple[Array, Array]:
    """Return the ray and the distance of each crossing of a segment."""
    sides = surfaces.ends - surfaces.starts
    rays, segments = _pairs(surfaces.starts + sides / 2, np.abs(sides) / 2, origins, cos, sin)
    sides, offsets = sides[segments], surfaces.starts[segments] - origins[rays]
    cos, sin = cos[rays], sin[rays]
    with np.errstate(divide="ignore", invalid="ignore"):
        slant = 1 / (cos * sides.imag - sin * sides.real)
        distances = (offsets.real * sides.imag - offsets.imag * sides.real) * slant
        shares = (offsets.real * sin - offsets.imag * cos) * slant
    crosses = (distances > 0) & (shares >= 0) & (shares <= 1)
    return rays[crosses], distances[crosses]


def _entries(surfaces: Surfaces, origins: Array, cos: Array, sin: Array) -> tuple[Array, Array]:
    """Return the ray and the distance of each entry into a circle."""
    centers = surfaces.centers
    rays, circles = _pairs(centers, surfaces.radii, origins, cos, sin)
    offsets = centers[circles] - origins[rays]
    cos = cos[rays]
    sin = sin[rays]
    along = offsets.real * cos + offsets.imag * sin
    depth = surfaces.radii[circles] ** 2 - (offsets.real * sin - offsets.imag * cos) ** 2
    entries = along - np.sqrt(np.maximum(depth, 0.0))
    enters = (depth > 0) & (entries > 0)
    return rays[enters], entries[enters]


@dataclass(frozen=True, eq=False)
class People:
    """Discs that have moved during a sweep."""

    places: Array  # (ticks, people) complex, the newest last
    radii: Array

    def added_to(self, still: Surfaces, lidar: complex, bearings: Array, ages: Array) -> Surfaces:
        """Return surfaces with each disc where it was when the beam toward it went out, so long ago."""
        toward = np.angle(self.places[-1] - lidar)
        beams = np.cos(toward[:, None] - bearings).argmax(axis=1)
        ticks = np.minimum(np.rint(ages[beams] / TICK).astype(int), len(self.places) - 1)
        centers = self.places[-1 - ticks, np.arange(len(beams))]
        return replace(
            still,
            centers=np.append(still.centers, centers),
            radii=np.append(still.radii, self.radii),
        )


class SimulatedLidar:
    """One lidar, drawn from its description."""

    def __init__(self, lidar: Lidar, rng: np.random.Generator, name: str = "") -> None:
        self.lidar = lidar
        self.name = name
        self._rng = rng
        self.period = 1 / rng.uniform(*lidar.rate)
        self._beams = int(rng.integers(lidar.beams[0], lidar.beams[1] + 1))
        self._shadows = np.pi + rng.uniform(-0.7, 0.7, lidar.shadows)

    def scan(
        self,
        now: float,
        poses_at: Callable[[Array], Array],
        surfaces: Surfaces,
        people: People | None = None,
    ) -> Scan:
        """Return the sweep that ends now. `poses_at(times)` gives the robot's true poses."""
        lidar = self.lidar
        angles = self._angles()
        duration = self.period * min(1.0, lidar.field_of_view / (2 * np.pi))
        stamp = now - duration if lidar.order == "from_stamp" else now
        times = beam_times(lidar.order, stamp, duration, len(angles))
        poses = poses_at(times)
        on_robot = lidar.on_robot(angles)
        origins = as_complex(poses) + complex(*lidar.mount[:2]) * np.exp(1j * poses[:, 2])
        bearings = poses[:, 2] + on_robot
        if people:
            surfaces = people.added_to(surfaces, origins.mean(), bearings, now - times)
        true = cast(surfaces, origins, bearings)

        ranges = self._spoiled(np.where(true <= lidar.max_range, true, np.inf))
        shaded = np.cos(on_robot[:, None] - self._shadows) > np.cos(_SHADOW / 2)
        ranges[shaded.any(axis=1) | (ranges < lidar.min_range) | (true < lidar.min_range)] = np.inf
        ranges[lidar.is_blanked(angles)] = np.inf
        ranges[ranges > lidar.max_range] = _NO_RETURN[lidar.no_return]
        # An LDS-02 declares a range of 0 to 100 m, so its blind zone has to come from the robot file.
        limits = (0.0, 100.0) if lidar.no_return == "nan" else (lidar.min_range, lidar.max_range)
        instant = 0.0 if lidar.order == "instant" else None
        return Scan(stamp, ranges, angles[0], angles[1] - angles[0], *limits, instant, self.name)

    def _angles(self) -> Array:
        """Return one sweep's angles. Where the count of beams is not fixed, neither are they."""
        lidar = self.lidar
        count = self._beams
        phase = 0.0
        if lidar.beams[0] < lidar.beams[1]:
            count += int(self._rng.integers(-2, 3))
            phase = self._rng.random()
        angles = (np.arange(count) + phase) * 2 * np.pi / count
        if lidar.field_of_view >= 2 * np.pi:
            lost_at_seam = self._rng.integers(3)
            return angles[lost_at_seam:] if phase > 0 else angles
        return np.asarray(angles[np.abs(angles - np.pi) <= lidar.field_of_view / 2] - np.pi)

    def _spoiled(self, true: Array) -> Array:
        """Add noise, lose beams, and at depth edges mix the two depths or stray anywhere before them."""
        lidar = self.lidar
        rng = self._rng
        count = len(true)
        bounded = np.minimum(true, lidar.max_range)
        neighbours = np.array([np.roll(bounded, 1), np.roll(bounded, -1)])
        other = neighbours[np.abs(neighbours - bounded).argmax(axis=0), np.arange(count)]
        at_edge = np.abs(other - bounded) > _EDGE
        fate = rng.random(count)
        share = rng.random(count)
        lost, mixed, stray = np.cumsum(lidar.at_edges)
        ranges = np.select(
            [fate < np.where(at_edge, lost, lidar.lost), ~at_edge, fate < mixed, fate < stray],
            [np.inf, true, bounded + share * (other - bounded), share * np.maximum(bounded, other)],
            true,
        )
        return np.asarray(ranges + lidar.deviation(bounded) * rng.normal(size=count))
