"""The local map: free, occupied and unknown space near the robot. Pieces are proven against it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from parc_core.arrays import Array
from parc_core.perception import ghosts
from parc_core.perception.discs import Discs
from parc_core.perception.drifting import drifted, scatter_since
from parc_core.perception.grid import (
    BERTH,
    FREE,
    LEAST,
    MOST,
    RETURN,
    SURFACE_DEPTH,
    TWO_STRAYS,
    Grid,
    Window,
    touching,
)
from parc_core.perception.marks import Marks
from parc_core.perception.near_walls import Wall, near_walls
from parc_core.perception.newcomers import Newcomers
from parc_core.perception.odometry import Travel
from parc_core.perception.patch import MISSED, Patch
from parc_core.perception.scale import Scale
from parc_core.perception.surface_fit import SurfaceFit
from parc_core.perception.sweep import ALL_ROUND, Sweep
from parc_core.perception.visits import Departure
from parc_core.perception.wedges import (
    BEARINGS,
    WIDE_RUN,
    berths,
    bridged_ranges,
    read_wedges,
    run_lengths,
)
from parc_core.perception.witnesses import Witness, drop_lone_claims, forget_unwatched
from parc_core.poses import as_complex, as_pairs, to_frame
from parc_core.world.geometry import circumradius
from parc_core.world.outlines import covered_by, depth_in
from parc_core.world.robot import Robot
from parc_core.world.senses import planes_of

SCANS_TO_START = 3
"""The scans of each lidar that the local map needs before it can be trusted."""

_ROAMING = 0.36  # of its reach, that the robot may move each way before the grid is moved
_WAY_BACK = 1.3  # likewise, if it may be unable to look behind it
_THINNEST_CELLS = 3  # An obstacle narrower than this could lie between the cells' centres.
_ALLOWANCE = 0.032  # m around the body, with the sensing bound, taken to be free at the start
_CONFIRMING = 0.25  # s within which a second scan comes
_MET = 1.5  # cells behind a return that the lidar has met. The rest are only hidden from it.
_LAG = 0.05  # s for which drift moves a surface on before the cells' evidence follows
_DRAWN_ROWS = 4  # of which one is drawn
_MOST_DRIFT = 0.015  # m after which a free cell is unknown again, unless it is too near to look at

# What a sweep adds to a cell's evidence:
SEEN_THROUGH = 2
_NO_RETURN = 1


def sensing_bound(noise: float, cell: float) -> float:
    """Return how far a surface may stand inside the edge cells of free space, given the noise.

    `parc bench sensing` calibrates it.
    """
    return max(0.003, 0.48 * cell) + 0.6 * noise


@dataclass(frozen=True, eq=False)
class Edge:
    """The edge of the free space."""

    discs: Discs  # They cover it, with the sensing bound and the drift since it was seen.
    is_surface: Array  # (N,): which of them are against a surface, and not against unseen space
    fitted: int = 0  # So many of the first are means of returns, and the rest are cells,
    cells: Array = field(default_factory=lambda: np.zeros(0, dtype=complex))  # which lie here.

    @property
    def surfaces(self) -> Array:
        """The places (complex) of the surfaces."""
        return np.asarray(self.discs.centers[self.is_surface])

    def __or__(self, other: Edge | None) -> Edge:
        """Return the edge of what is free by both. The other's discs must all be cells."""
        if other is None:
            return self
        is_surface = np.append(self.is_surface, other.is_surface)
        cells = np.append(self.cells, other.cells)
        return Edge(self.discs | other.discs, is_surface, self.fitted, cells)


class LocalMap:
    """A fine grid in the local frame that moves with the robot.

    Recent evidence outweighs old. No cell outside the field of view or behind a surface is ever
    changed. One in the blind zone is changed only by a newcomer, or by beams that pass it well on both
    sides. Each cell keeps when it was last seen, since drift acts from then on.
    """

    def __init__(self, robot: Robot, scale: Scale, is_band: bool = False) -> None:
        self._robot = robot
        # If there is a finer map, that one averages the returns.
        self._fit = SurfaceFit(robot, scale) if scale.near is scale and not is_band else None
        self.witnesses = [
            Witness(
                lidar,
                np.uint8(1 << plane),
                Newcomers(lidar.thinnest, scale.unit),
                sensing_bound(lidar.noise, scale.cell),
            )
            for plane, lidar in zip(planes_of(robot.lidars), robot.lidars, strict=True)
        ]
        self.scale = scale
        self._patch = Patch(scale)
        self._body_radius = circumradius(robot.footprint)
        self.reach = scale.reach
        self.cell = scale.cell
        self._allowance = _ALLOWANCE * scale.unit
        self._most_drift = _MOST_DRIFT * scale.unit
        lidar, *more = robot.lidars
        is_partial = lidar.field_of_view < ALL_ROUND or bool(lidar.blanked or more) or is_band
        size = 2 * round((1 + (_WAY_BACK if is_partial else _ROAMING)) * scale.cells)
        self._grid = Grid(scale, size)
        self._marks = Marks(self._grid, robot, scale.unit)
        self.sees_all_round = True
        """Whether the last sweep did, or the lidars do between them."""
        self.hidden = np.zeros(0, dtype=bool)
        """The last sweep's beams whose lack of a return may not mean open space."""
        self.has_assumed = False
        """Whether that sweep was a first one, for which the blind zone was taken to be free."""
        self.silent: frozenset[int] = frozenset()
        """The numbers of the lidars whose sectors count as unseen."""

    @property
    def bound(self) -> float:
        """How far a surface may stand inside the edge cells of free space."""
        return max(witness.bound for witness in self.witnesses)

    @property
    def scans(self) -> int:
        """How many sweeps it has weighed."""
        return sum(witness.scans for witness in self.witnesses)

    def add(self, sweep: Sweep, travel: Travel, lidar: int = 0, assumes: bool = True) -> list[Wall]:
        """Weigh a sweep of the lidar with a number.

        If it is its first here, and it `assumes` that the blind zone is free, return the walls in that zone.
        """
        witness = self.witnesses[lidar]
        newcomers, thinnest = witness.newcomers, witness.lidar.thinnest
        middle = np.rint(as_pairs(sweep.center) / self.cell).astype(int)
        window = self._grid.window(middle)
        ranges, bins = self._patch.polar(sweep, as_complex(middle) * self.cell)
        witness.bound = sensing_bound(sweep.noise, self.cell)
        now = self._grid.remember(travel)
        if len(self.witnesses) > 1:
            drop_lone_claims(self._grid, window, sweep.time)
        is_barred = witness.barred(self._grid, window, self._silent, travel)
        walls: list[Wall] = []
        # It starts afresh, too, if the robot was moved to unknown ground while no scans came.
        if not self.evidence_at(np.array([travel.position]))[0]:
            for each in self.witnesses:
                each.start = travel.distance
        is_first = witness.start is not None and travel.distance - witness.start < self._allowance
        self.has_assumed = is_first and assumes
        if is_first and not assumes:
            self._free_under_body(travel, now)
        elif is_first:
            walls, to_walls = near_walls(sweep)
            assumed = self._assumed_free(sweep, travel, middle, ranges, bins, to_walls)
            assumed &= (self._grid.evidence[window] >= 0) & ~is_barred
            self._grid.evidence[window][assumed] = MOST
            self._grid.seen[window][assumed] = now
        witness.start = None
        self.sees_all_round = sweep.sees_all_round
        if not sweep.sees_all_round:
            self._renew_under_body(travel, now)
        witness.scans += 1
        if self._fit:
            self._fit.add(sweep, travel, lidar)

        arrivals = newcomers.ranges(sweep, self._grid.raw_at)
        if newcomers.ghosts.any():
            sweep = replace(sweep, ranges=np.where(newcomers.ghosts, np.nan, sweep.ranges))
        self.hidden = self._hidden(sweep)
        wedges = read_wedges(sweep, self.hidden, thinnest)
        evidence = self._grid.evidence[window]
        was_free = evidence >= FREE
        is_blind = ranges <= wedges.blind.astype(np.float32).take(bins)
        visible = ~is_blind & (ranges < self.reach)
        behind = ranges - wedges.surface.astype(np.float32).take(bins)
        returned = visible & (behind >= 0) & (behind < SURFACE_DEPTH * self.scale.unit)
        support = self._grid.support[window]
        backing = wedges.support.take(bins[returned])
        if _THINNEST_CELLS * self.cell > thinnest:
            marks = self._patch.around_returns(sweep, as_complex(middle) * self.cell)
            marks[returned] = np.maximum(marks[returned], backing)
            returned = visible & (marks > MISSED)
            visible = visible & ~returned
            backing = marks[returned]
        through = visible & (ranges < wedges.clear.astype(np.float32).take(bins))
        # Multiplying by the masks is several times quicker than np.where.
        change = through * np.int8(SEEN_THROUGH) + returned * np.int8(RETURN)
        if (wedges.open > np.maximum(wedges.clear, wedges.blind)).any():
            is_open = visible & ~through & (ranges < wedges.open.astype(np.float32).take(bins))
            is_open &= (evidence >= 0) | wedges.is_wide.take(bins)
            change += is_open * np.int8(_NO_RETURN)
        doubtful = is_blind & (evidence < FREE)
        change[self._passed_by(sweep, thinnest, doubtful, ranges, bins)] = SEEN_THROUGH
        claims = self._grid.claims[window]
        claims &= ~((change > 0) * witness.bit)
        claims |= (returned & ~(behind > _MET * self.cell)) * witness.bit
        change *= ~is_barred | (change < 0)
        np.clip(evidence + change, np.int8(LEAST), np.int8(MOST), out=evidence)
        self._grid.seen[window][change > 0] = now
        self._grid.set_back[window][change != 0] = 0.0
        support[evidence == MOST] = ghosts.VEILED
        support[returned] = np.clip(support[returned], backing, ghosts.AGREED)
        if np.isfinite(arrivals).any():
            behind = ranges - arrivals[sweep.beams_toward(BEARINGS)[0]].take(bins)
            claims[self._marks.add(behind, window, newcomers.is_guess, sweep.time)] |= witness.bit
        self._marks.tend(sweep.time, travel)
        self._clear_ghosts(evidence, support, is_blind & ~is_barred, thinnest)
        self._grid.taken[window][was_free & (evidence < FREE)] = sweep.time
        self._grid.returned[window][returned] = sweep.time
        return walls

    @property
    def _silent(self) -> list[Witness]:
        return [self.witnesses[number] for number in self.silent]

    def forget_unwatched(self, sweeps: Mapping[int, Sweep], travel: Travel) -> None:
        """Take the silent lidars' sectors for unknown, given the others' sweeps by their numbers."""
        watching = {self.witnesses[number]: sweep for number, sweep in sweeps.items()}
        band = self._allowance + self.bound
        forget_unwatched(self._grid, self._robot, band, self._silent, watching, travel)

    def release(self, sweep: Sweep, departure: Departure, lidar: int = 0) -> None:
        """Take note that those who had come close to a lidar have left."""
        self._marks.release(sweep, departure, self.witnesses[lidar].bit)
        self.witnesses[lidar].newcomers.forget()

    def _passed_by(
        self, sweep: Sweep, thinnest: float, cells: Array, ranges: Array, bins: Array
    ) -> Array:
        """Return those of some cells in the blind zone that beams have passed, with a berth on both sides."""
        passed = cells.copy()
        if cells.any():
            angles = berths(sweep, thinnest).take(bins[cells])
            widths = ranges[cells] * np.sin(np.minimum(angles, np.pi / 2))
            passed[cells] = widths > BERTH * self.scale.unit
        return passed

    def _renew_under_body(self, travel: Travel, now: int) -> None:
        """Count the free cells under the body as seen now. The lidar cannot look back at them."""
        window, is_under = self._under_body(travel)
        self._grid.seen[window][is_under & (self._grid.evidence[window] >= FREE)] = now

    def _free_under_body(self, travel: Travel, now: int) -> None:
        window, is_under = self._under_body(travel)
        self._grid.evidence[window][is_under] = MOST
        self._grid.seen[window][is_under] = now

    def _under_body(self, travel: Travel) -> tuple[Window, Array]:
        """Return a window about the body, and which of its cells are under that."""
        grid = self._grid
        corners = travel.position + (1 + 1j) * self._body_radius * np.array([-1, 1])
        columns, rows = (slice(max(first, 0), last) for first, last in grid.index(corners))
        xs, ys = (np.arange(grid.size) + grid.corner[:, None]) * self.cell
        xs, ys = xs[columns], ys[rows]
        return (rows, columns), covered_by(self._robot.solid, travel.pose, xs, ys)

    def _clear_ghosts(
        self, evidence: Array, support: Array, is_blind: Array, thinnest: float
    ) -> None:
        """Free what stray returns left in the blind zone, where no later scan could."""
        blocked = evidence < FREE
        doubtful = is_blind & blocked & (evidence >= TWO_STRAYS) & (support < ghosts.AGREED)
        if doubtful.any():
            evidence[ghosts.specks(blocked, doubtful, thinnest / self.cell)] = FREE

    def edge(self, travel: Travel) -> Edge:
        """Return the edge of the free space around the robot, as it may lie now."""
        scatter = scatter_since(self._grid.travels[: self._grid.travel_count], travel, self._robot)
        self._expire(scatter, travel)
        free = self._grid.evidence >= FREE
        free[[0, -1]] = free[:, [0, -1]] = False
        here = np.array([travel.position])
        if self.evidence_at(here)[0] < 1:
            return Edge(Discs.fixed(here, self.bound), np.zeros(1, dtype=bool), cells=here)
        cells = np.flatnonzero(free & touching(~free))
        places = self._grid.places(cells)
        nearby = cells + np.outer([-2, -1, 1, 2], [1, self._grid.size]).reshape(-1, 1)
        evidence = self._grid.evidence.take(nearby, mode="clip")
        seen = self._grid.travels[self._grid.seen.take(cells)]
        # Veiled returns fill the shadow behind an edge. As a surface, that would close the route.
        is_real = (evidence < 0) & (self._grid.support.take(nearby, mode="clip") > ghosts.VEILED)
        fitted, is_replaced = Discs.fixed(places[:0], 0.0), np.zeros(len(places), dtype=bool)
        if self._fit:
            fitted, is_replaced = self._fit.along(places, seen, travel)
        kept = ~is_replaced
        covered = self._drift_allowed_for(cells[kept], free)
        rest = drifted(places[kept], self.bound, seen[kept], travel, self._robot, _LAG, covered)
        is_surface = np.append(np.ones(len(fitted.centers), dtype=bool), is_real.any(axis=0)[kept])
        return Edge(fitted | rest, is_surface, len(fitted.centers), places[kept])

    def filled_range(self, sweep: Sweep, lidar: int = 0) -> float:
        """Return the range within which a sweep fills the local map. A coarse lidar's beams part sooner."""
        thinnest = self.witnesses[lidar].lidar.thinnest
        return min(0.9 * self.reach, 0.8 * thinnest / sweep.spacing, sweep.farthest)

    def evidence_at(self, places: Array) -> Array:
        """Return 1 where places (complex) are free, -1 where they are occupied, and otherwise 0."""
        evidence = self._grid.raw_at(places)
        return np.asarray((evidence >= FREE).astype(int) - (evidence < 0))

    def last_return(self, place: complex) -> float | None:
        """Return the stamp of the last sweep with a return at a place, or None if none is remembered."""
        cells = np.flatnonzero(self._grid.returned)
        is_there = np.abs(self._grid.places(cells) - place) < SURFACE_DEPTH * self.scale.unit
        stamps = np.append(self._grid.returned.flat[cells[is_there]], 0.0)
        return float(stamps.max()) or None

    def free_lines(self) -> Array:
        """Return the two ends (complex) of each run of free cells, in some of the rows, for pictures."""
        is_free = self._grid.evidence[::_DRAWN_ROWS] >= FREE
        rows, columns = np.nonzero(np.diff(is_free, axis=1, prepend=False, append=False))
        return np.asarray(
            (columns - 0.5 + 1j * _DRAWN_ROWS * rows + as_complex(self._grid.corner)) * self.cell
        )

    def _expire(self, scatter: Array, now: Travel) -> None:
        """Forget free cells whose drift has grown so large that it would cover fresher ones.

        A robot that cannot look again keeps those into which nothing can have drifted, as its way back.
        """
        from scipy.ndimage import distance_transform_cdt

        is_old = scatter > self._most_drift
        if not is_old.any():
            return
        newest = np.int16(np.flatnonzero(is_old)[-1])
        cells = np.flatnonzero((self._grid.seen <= newest) & (self._grid.evidence > 0))
        cells = cells[is_old[self._grid.seen.take(cells)]]
        blind = max(each.min_range + abs(complex(*each.mount[:2])) for each in self._robot.lidars)
        kept = max(blind, self._body_radius + self._allowance)
        kept = kept + 2 * self.bound + self._most_drift
        cells = cells[np.abs(self._grid.places(cells) - now.position) > kept]
        if len(cells) and not self.sees_all_round:
            # Along the axes, which is never more than the true distance
            apart = self.cell * distance_transform_cdt(
                (self._grid.evidence >= FREE) | (self._grid.set_back > 0)
            )
            cells = cells[apart.take(cells) <= scatter[self._grid.seen.take(cells)]]
            self._grid.set_back.flat[cells] = apart.take(cells)
        self._grid.evidence.flat[cells] = 0

    def _drift_allowed_for(self, edge: Array, free: Array) -> Array:
        """Return how much of some edge cells' drift is covered already, by the expiry of those beyond."""
        beside = edge + np.array([[-1], [1], [-self._grid.size], [self._grid.size]])
        set_back = np.where(free.take(beside), np.inf, self._grid.set_back.take(beside)).min(axis=0)
        return np.asarray(np.maximum(set_back - 2 * self.cell, 0.0))

    def _hidden(self, sweep: Sweep) -> Array:
        """Return the beams whose lack of a return may not mean open space, with their neighbours.

        Those pass something not known to be free in the blind zone or, in a narrow run, a surface.
        """
        silent = np.isnan(sweep.ranges)
        if not silent.any():
            return silent
        is_narrow = silent & (run_lengths(silent) * sweep.spacing < WIDE_RUN)
        steps = np.arange(self.cell, self.reach, 1.5 * self.cell)

        def evidence_along(beams: Array, ranges: Array) -> Array:
            directions = np.exp(1j * sweep.bearings[beams, None])
            return self.evidence_at(sweep.origins[beams, None] + directions * ranges)

        hidden = np.zeros(len(silent), dtype=bool)
        close = steps[steps <= sweep.blind.max()]
        is_blind = close <= sweep.blind[silent, None]
        hidden[silent] = (is_blind & (evidence_along(silent, close) < 1)).any(axis=1)
        hidden[is_narrow] |= (evidence_along(is_narrow, steps) < 0).any(axis=1)
        return np.asarray(np.convolve(hidden, np.ones(7))[3:-3] > 0)

    def _assumed_free(
        self,
        sweep: Sweep,
        travel: Travel,
        middle: Array,
        ranges: Array,
        bins: Array,
        to_walls: Array,
    ) -> Array:
        """Return the cells that are taken as free unseen: the body's own place, and the blind zone.

        Left out of that are bearings outside the field of view, and what lies past a wall that runs into it.
        Behind the robot's own posts it reaches far enough for the robot to turn on the spot.
        """
        on_robot = to_frame(travel.pose, (self._patch.cells + as_complex(middle)) * self.cell)
        allowance = self._allowance + self.bound
        close = np.abs(on_robot) < self._body_radius + 2 * allowance
        beams, covered = sweep.beams_toward(BEARINGS[bins])
        passing = _CONFIRMING * abs(travel.velocity)  # what a moving robot cannot look at twice
        unseen = (ranges <= sweep.blind[beams] + self.cell + passing) | (
            close & sweep.too_near[beams]
        )
        unseen &= ~(ranges >= bridged_ranges(sweep)[beams])
        assumed = unseen & (covered | sweep.goes_round) & (ranges < to_walls[beams])
        assumed[close] |= depth_in(self._robot.solid, as_pairs(on_robot[close])) > -allowance
        return np.asarray(assumed)
