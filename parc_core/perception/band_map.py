"""A local map of where the whole band, from the floor up to the robot's height, has been seen to be free.

Only clouds speak here. So a low box or a table's top is kept when it leaves their view, and its edge grows by
the drift from then on, however often a lidar looks past it. A piece must be clear in both maps.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.perception import ghosts
from parc_core.perception.grid import FREE, LEAST, MOST, RETURN, SURFACE_DEPTH, Window, shifted
from parc_core.perception.local_map import SEEN_THROUGH, Edge, LocalMap, sensing_bound
from parc_core.perception.odometry import Travel
from parc_core.perception.scale import Scale
from parc_core.perception.sweep import Sweep
from parc_core.perception.wedges import BEARINGS
from parc_core.poses import as_complex, as_pairs, is_within
from parc_core.world.cloud_sensor import CloudSensor
from parc_core.world.cloud_view import CloudView
from parc_core.world.robot import Robot

_DEPTH = 0.55  # m that it holds beyond the blind range, if the sensor's sight allows
_BESIDE = 3  # cells from a return, within which the edge is that of its surface
_TURNING_ROOM = 0.05  # m round the body's circle, times the unit, that its bounds need


def band_sweep(sweep: Sweep) -> Sweep:
    """Return a cloud's sweep with the nearest returns in the whole band, in place of the level ones."""
    assert sweep.band is not None
    return replace(sweep, ranges=sweep.band["range"], too_near=np.zeros_like(sweep.too_near))


class BandMap(LocalMap):
    """A cell becomes free only when the whole band over it is in view, and empty.

    Nearer than that, a return still takes a cell. It is given back, as old as it was, once rays have
    passed it at the height of that return.
    """

    def __init__(self, robot: Robot, scale: Scale) -> None:
        views = {name: CloudView(each, robot.height) for name, each in robot.cloud_sensors.items()}
        self._views = {robot.lidar_names.index(name): view for name, view in views.items()}
        reaches = [
            min(max(scale.reach, each.blind + _DEPTH), each.sight) for each in views.values()
        ]
        reach = max(*reaches, scale.body_radius + _DEPTH / 2)
        super().__init__(robot, Scale(scale.body_radius, reach - scale.body_radius), is_band=True)
        self.sees_all_round = False  # It cannot look again at what is near.
        self.start_radius = max(self._unseen_radius(view) for view in views.values())
        """The metres round the robot in which the band is taken to be free at the start."""
        # Of the return that took a cell which had been free, or 0
        self._heights = np.zeros(self._grid.evidence.shape, dtype=np.float32)

    @property
    def bound(self) -> float:
        """How far a surface may stand inside the edge cells of free space."""
        return max(self.witnesses[number].bound for number in self._views)

    @property
    def nearest_sighted(self) -> tuple[CloudSensor, float]:
        """The sensor with the shortest blind range, and that range."""
        view = min(self._views.values(), key=lambda each: each.blind)
        return view.sensor, view.blind

    def filled_range(self, sweep: Sweep, lidar: int = 0) -> float:
        """Return the range within which a sweep fills it."""
        return min(0.9 * self.reach, self._views[lidar].sight)

    def sight(self, lidar: int) -> float:
        """Return the range within which a sensor is sure to find what is in the band."""
        return self._views[lidar].sight

    def assume_free(self, travel: Travel) -> None:
        """Take what is unknown within the `start_radius` to be free."""
        grid = self._grid
        self._window(np.rint(as_pairs(travel.position) / self.cell).astype(int))
        cells = np.flatnonzero(grid.evidence == 0)
        cells = cells[np.abs(grid.places(cells) - travel.position) < self.start_radius]
        grid.evidence.flat[cells] = MOST
        now = grid.remember(travel)
        grid.seen.flat[cells] = now

    def add_band(self, sweep: Sweep, travel: Travel, lidar: int, is_walking: Array | bool) -> None:
        """Weigh a cloud's sweep. The beams that meet someone who `is_walking` take no cells."""
        band, view, grid = sweep.band, self._views[lidar], self._grid
        assert band is not None
        middle = np.rint(as_pairs(sweep.center) / self.cell).astype(int)
        window = self._window(middle)
        now = grid.remember(travel)
        self.witnesses[lidar].bound = sensing_bound(sweep.noise, self.cell)
        self._renew_under_body(travel, now)

        center = as_complex(middle) * self.cell
        ranges, bins = self._patch.polar(sweep, center)
        nearest, covered = sweep.beams_toward(BEARINGS)
        # A turning robot's sweep has a gap where its ends meet, and that can be at any bearing.
        covered &= np.abs(wrap_angle(BEARINGS - sweep.bearings[nearest])) < sweep.spacing
        beams = np.where(covered, nearest, -1).take(bins)
        standing = replace(sweep, ranges=np.where(is_walking, np.nan, band["range"]))
        met = self._met(standing, center, ranges, beams)
        returned = (met >= 0) & (ranges < min(self.reach, view.sight))
        met = met[returned]
        is_passed = ~returned & (ranges < _by_cell(self._clear(sweep, view), beams))
        through = is_passed & (ranges > _by_cell(band["blind"], beams))

        evidence, heights = grid.evidence[window], self._heights[window]
        has_left = is_passed & ~through & (heights > 0)
        has_left[has_left] = _sees(view, band[beams[has_left]], ranges[has_left], heights[has_left])
        was_free = (evidence[returned] >= FREE) | (heights[returned] > 0)
        heights[returned] = was_free * band["height"][met]
        change = (through | has_left) * np.int8(SEEN_THROUGH) + returned * np.int8(RETURN)
        np.clip(evidence + change, np.int8(LEAST), np.int8(MOST), out=evidence)
        heights[evidence == MOST] = 0.0
        grid.seen[window][through] = now
        grid.set_back[window][through | returned] = 0.0
        support = grid.support[window]
        support[evidence == MOST] = ghosts.VEILED
        support[returned] = np.maximum(support[returned], standing.support[met])

    def edge(self, travel: Travel) -> Edge:
        """Return the edge of the free space. It is still a surface's where drift has set it back from one."""
        edge, grid = super().edge(travel), self._grid
        columns, rows = grid.index(edge.cells)
        beside = rows * grid.size + columns + np.array([[-1], [1], [-grid.size], [grid.size]])
        set_back = grid.set_back.take(beside, mode="clip").max(axis=0)
        is_surface = edge.is_surface.copy()
        if (is_set_back := (set_back > 0) & ~is_surface).any():
            met = grid.places(np.flatnonzero(grid.evidence < 0))
            within = float(set_back.max()) + _BESIDE * self.cell
            is_surface[is_set_back] = is_within(edge.cells[is_set_back], within, met)
        return replace(edge, is_surface=is_surface)

    def _met(self, sweep: Sweep, center: complex, ranges: Array, beams: Array) -> Array:
        """Return the beam whose return each cell is around or just behind, or -1."""
        behind = ranges - _by_cell(sweep.ranges, beams)
        met = np.where((behind >= 0) & (behind < SURFACE_DEPTH * self.scale.unit), beams, -1)
        ending, rows, columns = self._patch.cells_around(sweep, center)
        met[rows, columns] = ending[:, None]
        return met

    def _window(self, middle: Array) -> Window:
        corner = self._grid.corner
        window = self._grid.window(middle)
        if (shift := self._grid.corner - corner).any():
            self._heights = shifted(self._heights, shift)
        return window

    def _clear(self, sweep: Sweep, view: CloudView) -> Array:
        """Return how far each beam's band is clear. An edge may lie anywhere up to the next beam."""
        from scipy.ndimage import minimum_filter1d

        assert sweep.band is not None
        # What is too near to be measured gives no return, and hides what is behind it.
        steps = np.arange(self.cell, view.sensor.min_range, 2 * self.cell)
        along = sweep.origins[:, None] + steps * np.exp(1j * sweep.bearings[:, None])
        clear = np.where((self.evidence_at(along) < 0).any(axis=1), 0.0, sweep.band["clear"])
        mode = "wrap" if sweep.goes_round else "nearest"
        return np.asarray(minimum_filter1d(clear, 3, mode=mode).clip(max=self.reach))

    def _unseen_radius(self, view: CloudView) -> float:
        """Return the radius about the robot within which a sensor cannot show it a way to set off."""
        room = self._body_radius + _TURNING_ROOM * self.scale.unit
        widening = room / np.sin(min(view.sensor.field_of_view, np.pi) / 2)
        return float(max(view.blind, widening) + np.hypot(*view.sensor.mount[:2]) + 2 * self.cell)


def _by_cell(values: Array, beams: Array) -> Array:
    """Return the value of each cell's beam, or NaN for a beam of -1."""
    return np.append(values, np.nan).astype(np.float32).take(beams)


def _sees(view: CloudView, band: Array, ranges: Array, heights: Array) -> Array:
    """Return which points, each along the beam of a row of the band, are well within its view."""
    slopes = (heights - view.height) / np.maximum(ranges, view.sensor.blind)
    error = 2 * view.sensor.tilt_error
    is_between = (slopes > band["low"] + error) & (slopes < band["high"] - error)
    return np.asarray(is_between & (ranges > view.sensor.blind))
