"""The memory of free, occupied and unknown space near the robot. Pieces are proven against it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from parc_core.arrays import Array
from parc_core.perception import ghosts
from parc_core.perception.discs import Discs
from parc_core.perception.drifting import ROW, as_row, drifted, scatter_since
from parc_core.perception.grids import shifted, touching
from parc_core.perception.near_walls import Wall, near_walls
from parc_core.perception.newcomers import GUESS_LIFE, Newcomers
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
from parc_core.perception.witnesses import Witness
from parc_core.poses import as_complex, as_pairs, to_frame
from parc_core.world.geometry import circumradius
from parc_core.world.outlines import depth_in
from parc_core.world.robot import Robot
from parc_core.world.senses import planes_of

Window = tuple[slice, slice]

SCANS_TO_START = 3
"""The scans of each lidar that the memory needs before it can be trusted."""

_ROAMING = 0.36  # of its reach, that the robot may move each way before the grid is moved
_WAY_BACK = 1.3  # likewise, if it may be unable to look behind it
_THINNEST_CELLS = 3  # An obstacle narrower than this could lie between the cells' centres.
_SURFACE_DEPTH = 0.025  # m behind a return that count as occupied
_ALLOWANCE = 0.032  # m around the body, with the sensing bound, taken to be free at the start
_CONFIRMING = 0.25  # s within which a second scan comes
_MET = 1.5  # cells behind a return that the lidar has met. The rest are only hidden from it.
_LONE = 1.1  # s after which even the slowest lidar would have borne out a return
_LAG = 0.05  # s for which drift moves a surface on before the cells' evidence follows
_BERTH = 0.03  # m each side of a blind cell that beams must pass: more than it drifts there
_BESIDE = 5  # beams about a cell, that must pass it once a walker has left
_BRAKING = 0.8  # s after a newcomer is marked, within which the robot stops for it
_OVERRUN = 0.018  # m round the body that it then needs, to ease away
_STILL = 0.01  # m/s and rad/s
_NEWCOMER = ghosts.AGREED + 1  # the support of its cells, until a return finds it standing there
_GUESS = _NEWCOMER + 1  # likewise, of one that may have been no more than stray returns
_DRAWN_ROWS = 4  # of which one is drawn
_MOST_DRIFT = 0.015  # m after which a free cell is unknown again, unless it is too near to look at

# A cell's evidence is 0 while it is unknown and negative once it is occupied. From _MOST, one
# return leaves a cell free and a second does not: a ghost is ignored, and an obstacle is not.
_FREE = 2  # the least evidence of a free cell
_MOST = 5
_LEAST = -6
# What a sweep adds to a cell's evidence:
_SEEN_THROUGH = 2
_NO_RETURN = 1
_RETURN = -3
_TWO_STRAYS = _MOST + 2 * _RETURN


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


class Memory:
    """A fine grid in the steady frame that moves with the robot.

    Recent evidence outweighs old. No cell outside the field of view or behind a surface is ever
    changed. One in the blind zone is changed only by a newcomer, or by beams that pass it well on both
    sides. Each cell keeps when it was last seen, since drift acts from then on.
    """

    def __init__(self, robot: Robot, scale: Scale) -> None:
        self._robot = robot
        self._fit = (
            SurfaceFit(robot, scale) if scale.near is scale else None
        )  # the finer one's task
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
        is_partial = lidar.field_of_view < ALL_ROUND or bool(lidar.blanked or more)
        self._size = size = 2 * round((1 + (_WAY_BACK if is_partial else _ROAMING)) * scale.cells)
        self.sees_all_round = True
        """Whether the last sweep did, or the lidars do between them."""
        self.hidden = np.zeros(0, dtype=bool)
        """The last sweep's beams whose lack of a return may not mean open space."""
        self.has_assumed = False
        """Whether that sweep was a first one, for which the blind zone was taken to be free."""
        self._evidence = np.zeros((size, size), dtype=np.int8)
        self._seen = np.zeros((size, size), dtype=np.int16)  # an index into _travels
        self._support = np.zeros((size, size), dtype=np.int8)  # the best of a cell's returns
        self._taken = np.zeros((size, size))  # when a cell last ceased to be free
        self._returned = np.zeros((size, size))  # when a beam last ended in a cell
        # A bit for each height at which a cell has had a return, and has not since been seen through
        self._claims = np.zeros((size, size), dtype=np.uint8)
        # Of a cell that has expired: its metres from all that was then not free for another reason
        self._set_back = np.zeros((size, size), dtype=np.float32)
        self._travels = np.zeros((2000, ROW))
        self.silent: frozenset[int] = frozenset()
        """The numbers of the lidars whose sectors count as unseen."""
        self._has_guesses = self._may_overrun = False
        self._marked = -np.inf  # when the last newcomer was
        self._travel_count = 0
        self._corner = np.zeros(2, dtype=int)  # the column and row of the first cell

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
        window = self._window(middle)
        ranges, bins = self._patch.polar(sweep, as_complex(middle) * self.cell)
        witness.bound = sensing_bound(sweep.noise, self.cell)
        now = self._remember(travel)
        is_barred = self._barred(witness, window, sweep.time, travel)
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
            assumed &= (self._evidence[window] >= 0) & ~is_barred
            self._evidence[window][assumed] = _MOST
            self._seen[window][assumed] = now
        witness.start = None
        self.sees_all_round = sweep.sees_all_round
        if not sweep.sees_all_round:
            self._renew_under_body(travel, now)
        witness.scans += 1
        if self._fit:
            self._fit.add(sweep, travel, lidar)

        arrivals = newcomers.ranges(sweep, lambda places: self._raw_at(places) == _MOST)
        if newcomers.ghosts.any():
            sweep = replace(sweep, ranges=np.where(newcomers.ghosts, np.nan, sweep.ranges))
        self.hidden = self._hidden(sweep)
        wedges = read_wedges(sweep, self.hidden, thinnest)
        evidence = self._evidence[window]
        was_free = evidence >= _FREE
        is_blind = ranges <= wedges.blind.astype(np.float32).take(bins)
        visible = ~is_blind & (ranges < self.reach)
        behind = ranges - wedges.surface.astype(np.float32).take(bins)
        returned = visible & (behind >= 0) & (behind < _SURFACE_DEPTH * self.scale.unit)
        support = self._support[window]
        backing = wedges.support.take(bins[returned])
        if _THINNEST_CELLS * self.cell > thinnest:
            marks = self._patch.around_returns(sweep, as_complex(middle) * self.cell)
            marks[returned] = np.maximum(marks[returned], backing)
            returned = visible & (marks > MISSED)
            visible = visible & ~returned
            backing = marks[returned]
        through = visible & (ranges < wedges.clear.astype(np.float32).take(bins))
        # Multiplying by the masks is several times quicker than np.where.
        change = through * np.int8(_SEEN_THROUGH) + returned * np.int8(_RETURN)
        is_open = visible & ~through & (ranges < wedges.open.astype(np.float32).take(bins))
        is_open &= (evidence >= 0) | wedges.is_wide.take(bins)
        change += is_open * np.int8(_NO_RETURN)
        doubtful = is_blind & (evidence < _FREE)
        change[self._passed_by(sweep, thinnest, doubtful, ranges, bins)] = _SEEN_THROUGH
        claims = self._claims[window]
        claims &= ~((change > 0) * witness.bit)
        claims |= (returned & ~(behind > _MET * self.cell)) * witness.bit
        change *= ~is_barred | (change < 0)
        np.clip(evidence + change, np.int8(_LEAST), np.int8(_MOST), out=evidence)
        self._seen[window][change > 0] = now
        self._set_back[window][change != 0] = 0.0
        support[evidence == _MOST] = ghosts.VEILED
        support[returned] = np.clip(support[returned], backing, ghosts.AGREED)
        if np.isfinite(arrivals).any():
            behind = ranges - arrivals[sweep.beams_toward(BEARINGS)[0]].take(bins)
            kind = _GUESS if newcomers.is_guess else _NEWCOMER
            claims[self._mark_newcomers(behind, window, kind, sweep.time)] |= witness.bit
            self._has_guesses |= newcomers.is_guess
            self._marked = sweep.time
        if sweep.time < self._marked + _BRAKING:
            self._free_overrun(travel)
            self._may_overrun = True
        elif self._may_overrun and abs(travel.velocity) + abs(travel.turn_rate) < _STILL:
            # Once more, for a robot that came to rest too near. Any oftener, it could push its way through.
            self._may_overrun = not self._free_overrun(travel)
        self._clear_ghosts(evidence, support, is_blind & ~is_barred, thinnest)
        self._taken[window][was_free & (evidence < _FREE)] = sweep.time
        self._returned[window][returned] = sweep.time
        if self._has_guesses:
            self._drop_guesses(sweep.time)
        return walls

    def _barred(self, witness: Witness, window: Window, now: float, travel: Travel) -> Array:
        """Return the cells that a lidar may not clear: where one at another height has had a return, or is
        silent. A lone return that no other has followed bars none."""
        claims = self._claims[window]
        if len(self.witnesses) > 1:
            claims *= (self._evidence[window] < _FREE) | (self._returned[window] > now - _LONE)
        is_barred = witness.is_barred(claims)
        for other in (self.witnesses[number] for number in self.silent):
            if other.bit != witness.bit:
                rows, columns = np.ogrid[window]
                places = self._places(rows * self._size + columns)
                is_barred |= other.lidar.looks_at(to_frame(travel.pose, places))
        return is_barred

    def forget_unwatched(self, sweeps: Mapping[int, Sweep], travel: Travel) -> None:
        """Take the silent lidars' sectors for unknown, given the others' sweeps by their numbers.

        What is at the body is kept, and so is what another lidar looks at from the same height.
        """
        cells = np.flatnonzero(self._evidence > 0)
        places = self._places(cells)
        on_robot = to_frame(travel.pose, places)
        is_near = depth_in(self._robot.solid, as_pairs(on_robot)) > -(self._allowance + self.bound)
        for silent in (self.witnesses[number] for number in self.silent):
            is_lost = silent.lidar.looks_at(on_robot) & ~is_near
            for number, sweep in sweeps.items():
                if self.witnesses[number].bit == silent.bit:
                    beams, covered = sweep.beams_toward(np.angle(places - sweep.center))
                    is_lost &= ~covered | sweep.too_near[beams]
            self._evidence.flat[cells[is_lost]] = 0

    def release(self, sweep: Sweep, departure: Departure, lidar: int = 0) -> None:
        """Free again the cells that were taken while walkers were close, if the beams now pass them."""
        from scipy.ndimage import minimum_filter1d

        cells = np.flatnonzero((self._taken > max(departure.since, 0)) & (self._evidence < _FREE))
        offsets = self._places(cells) - sweep.center
        beams, covered = sweep.beams_toward(np.angle(offsets))
        is_stopped = sweep.too_near | sweep.blanked | departure.shaded
        reached = np.where(is_stopped, 0.0, np.nan_to_num(sweep.ranges, nan=np.inf))
        reached = minimum_filter1d(reached, _BESIDE, mode="wrap")
        is_passed = reached[beams] > np.abs(offsets) + _BERTH * self.scale.unit
        cells = cells[is_passed & (covered | sweep.goes_round)]
        witness = self.witnesses[lidar]
        self._claims.flat[cells] &= ~witness.bit
        self._evidence.flat[cells[self._claims.flat[cells] == 0]] = _FREE
        witness.newcomers.forget()

    def _mark_newcomers(self, behind: Array, window: Window, support: int, time: float) -> Array:
        """Occupy and return the cells just `behind` where their beam meets one, blind zone or not."""
        from scipy.ndimage import maximum_filter

        arrived = (behind >= 0) & (behind < _SURFACE_DEPTH * self.scale.unit)
        evidence = self._evidence[window]
        is_free = evidence >= _FREE
        # It is there now, so its edge has not drifted, however long ago the cells about it were seen.
        # That of anything older nearby has.
        is_older = ~is_free & (self._taken[window] < time - _BRAKING)
        is_apart = ~maximum_filter(is_older, 2 * round(_BERTH * self.scale.unit / self.cell) + 1)
        self._seen[window][(arrived | touching(arrived)) & is_free & is_apart] = (
            self._travel_count - 1
        )
        supports = self._support[window]
        supports[arrived & (is_free | (supports == _GUESS))] = support
        evidence[arrived] = np.minimum(evidence[arrived], _TWO_STRAYS)
        return np.asarray(arrived)

    def _drop_guesses(self, time: float) -> None:
        """Free the old cells of newcomers that were only guessed at. No beam could ever do that."""
        cells = np.flatnonzero((self._support == _GUESS) & (self._evidence < _FREE))
        is_old = self._taken.flat[cells] < time - GUESS_LIFE
        self._evidence.flat[cells[is_old]] = _FREE
        self._has_guesses = not is_old.all()

    def _free_overrun(self, travel: Travel) -> bool:
        """Free a newcomer's cells that the body has reached as it stops, or it could never ease away."""
        cells = np.flatnonzero((self._support >= _NEWCOMER) & (self._evidence < _FREE))
        on_robot = as_pairs(to_frame(travel.pose, self._places(cells)))
        cells = cells[depth_in(self._robot.solid, on_robot) > -_OVERRUN]
        self._evidence.flat[cells] = _FREE
        return bool(len(cells))

    def _passed_by(
        self, sweep: Sweep, thinnest: float, cells: Array, ranges: Array, bins: Array
    ) -> Array:
        """Return those of some cells in the blind zone that beams have passed, with a berth on both sides."""
        passed = cells.copy()
        if cells.any():
            angles = berths(sweep, thinnest).take(bins[cells])
            widths = ranges[cells] * np.sin(np.minimum(angles, np.pi / 2))
            passed[cells] = widths > _BERTH * self.scale.unit
        return passed

    def _renew_under_body(self, travel: Travel, now: int) -> None:
        """Count the free cells under the body as seen now. The lidar cannot look back at them."""
        cells = self._under_body(travel)
        self._seen.flat[cells[self._evidence.flat[cells] >= _FREE]] = now

    def _free_under_body(self, travel: Travel, now: int) -> None:
        cells = self._under_body(travel)
        self._evidence.flat[cells] = _MOST
        self._seen.flat[cells] = now

    def _under_body(self, travel: Travel) -> Array:
        side = np.arange(-self._body_radius, self._body_radius, self.cell)
        column, row = self._index(travel.position + side + 1j * side[:, None])
        cells = (row * self._size + column).ravel()
        on_robot = as_pairs(to_frame(travel.pose, self._places(cells)))
        return np.asarray(cells[depth_in(self._robot.solid, on_robot) > 0])

    def _clear_ghosts(
        self, evidence: Array, support: Array, is_blind: Array, thinnest: float
    ) -> None:
        """Free what stray returns left in the blind zone, where no later scan could."""
        blocked = evidence < _FREE
        doubtful = is_blind & blocked & (evidence >= _TWO_STRAYS) & (support < ghosts.AGREED)
        if doubtful.any():
            evidence[ghosts.specks(blocked, doubtful, thinnest / self.cell)] = _FREE

    def edge(self, travel: Travel) -> Edge:
        """Return the edge of the free space around the robot, as it may lie now."""
        scatter = scatter_since(self._travels[: self._travel_count], travel, self._robot)
        self._expire(scatter, travel)
        free = self._evidence >= _FREE
        free[[0, -1]] = free[:, [0, -1]] = False
        here = np.array([travel.position])
        if self.evidence_at(here)[0] < 1:
            return Edge(Discs.fixed(here, self.bound), np.zeros(1, dtype=bool), cells=here)
        cells = np.flatnonzero(free & touching(~free))
        places = self._places(cells)
        nearby = cells + np.outer([-2, -1, 1, 2], [1, self._size]).reshape(-1, 1)
        evidence = self._evidence.take(nearby, mode="clip")
        seen = self._travels[self._seen.take(cells)]
        # Veiled returns fill the shadow behind an edge. As a surface, that would close the route.
        is_real = (evidence < 0) & (self._support.take(nearby, mode="clip") > ghosts.VEILED)
        fitted, is_replaced = Discs.fixed(places[:0], 0.0), np.zeros(len(places), dtype=bool)
        if self._fit:
            fitted, is_replaced = self._fit.along(places, seen, travel)
        kept = ~is_replaced
        radii = self.bound - self._drift_allowed_for(cells[kept], free, scatter)
        rest = drifted(places[kept], radii, seen[kept], travel, self._robot, _LAG)
        is_surface = np.append(np.ones(len(fitted.centers), dtype=bool), is_real.any(axis=0)[kept])
        return Edge(fitted | rest, is_surface, len(fitted.centers), places[kept])

    def filled_range(self, sweep: Sweep, lidar: int = 0) -> float:
        """Return the range within which a sweep fills the memory. A coarse lidar's beams part sooner."""
        thinnest = self.witnesses[lidar].lidar.thinnest
        return min(0.9 * self.reach, 0.8 * thinnest / sweep.spacing, sweep.farthest)

    def evidence_at(self, places: Array) -> Array:
        """Return 1 where places (complex) are free, -1 where they are occupied, and otherwise 0."""
        evidence = self._raw_at(places)
        return np.asarray((evidence >= _FREE).astype(int) - (evidence < 0))

    def last_return(self, place: complex) -> float | None:
        """Return the stamp of the last sweep with a return at a place, or None if none is remembered."""
        cells = np.flatnonzero(self._returned)
        is_there = np.abs(self._places(cells) - place) < _SURFACE_DEPTH * self.scale.unit
        stamps = np.append(self._returned.flat[cells[is_there]], 0.0)
        return float(stamps.max()) or None

    def _raw_at(self, places: Array) -> Array:
        columns, rows = self._index(places)
        kept = (np.minimum(columns, rows) >= 0) & (np.maximum(columns, rows) < self._size)
        evidence = np.zeros(kept.shape, dtype=np.int8)
        evidence[kept] = self._evidence[rows[kept], columns[kept]]
        return evidence

    def free_lines(self) -> Array:
        """Return the two ends (complex) of each run of free cells, in some of the rows, for pictures."""
        is_free = self._evidence[::_DRAWN_ROWS] >= _FREE
        rows, columns = np.nonzero(np.diff(is_free, axis=1, prepend=False, append=False))
        return np.asarray(
            (columns - 0.5 + 1j * _DRAWN_ROWS * rows + as_complex(self._corner)) * self.cell
        )

    def _expire(self, scatter: Array, now: Travel) -> None:
        """Forget free cells whose drift has grown so large that it would cover fresher ones.

        A robot that cannot look again keeps those into which nothing can have drifted, as its way back.
        """
        from scipy.ndimage import distance_transform_cdt

        is_old = scatter > self._most_drift
        if not is_old.any():
            return
        cells = np.flatnonzero(is_old.take(self._seen) & (self._evidence > 0))
        blind = max(each.min_range + abs(complex(*each.mount[:2])) for each in self._robot.lidars)
        kept = max(blind, self._body_radius + self._allowance)
        kept = kept + 2 * self.bound + self._most_drift
        cells = cells[np.abs(self._places(cells) - now.position) > kept]
        if len(cells) and not self.sees_all_round:
            # Along the axes, which is never more than the true distance
            apart = self.cell * distance_transform_cdt(
                (self._evidence >= _FREE) | (self._set_back > 0)
            )
            cells = cells[apart.take(cells) <= scatter[self._seen.take(cells)]]
            self._set_back.flat[cells] = apart.take(cells)
        self._evidence.flat[cells] = 0

    def _drift_allowed_for(self, edge: Array, free: Array, scatter: Array) -> Array:
        """Return how much of some edge cells' drift is covered already, by the expiry of those beyond."""
        beside = edge + np.array([[-1], [1], [-self._size], [self._size]])
        set_back = np.where(free.take(beside), np.inf, self._set_back.take(beside)).min(axis=0)
        return np.asarray(np.clip(set_back - 2 * self.cell, 0.0, scatter[self._seen.take(edge)]))

    def _places(self, cells: Array) -> Array:
        rows, columns = np.divmod(cells, self._size)
        return np.asarray((columns + 1j * rows + as_complex(self._corner)) * self.cell)

    def _hidden(self, sweep: Sweep) -> Array:
        """Return the beams whose lack of a return may not mean open space, with their neighbours.

        Those pass something not known to be free in the blind zone or, in a narrow run, a surface.
        """
        silent = np.isnan(sweep.ranges)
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

    def _window(self, middle: Array) -> Window:
        """Return the cells that a scan updates, after moving the grid if they do not fit in it."""
        first = middle - self.scale.cells - self._corner
        side = len(self._patch.cells)
        if first.min() < 1 or first.max() + side + 1 > self._size or not self.scans:
            shift = middle - self._size // 2 - self._corner
            self._evidence = shifted(self._evidence, shift)
            self._seen = shifted(self._seen, shift)
            self._support = shifted(self._support, shift)
            self._taken = shifted(self._taken, shift)
            self._returned = shifted(self._returned, shift)
            self._claims = shifted(self._claims, shift)
            self._set_back = shifted(self._set_back, shift)
            self._corner = self._corner + shift
            first = first - shift
        column, row = first
        return slice(row, row + side), slice(column, column + side)

    def _index(self, places: Array) -> tuple[Array, Array]:
        return (
            np.rint(places.real / self.cell).astype(int) - self._corner[0],
            np.rint(places.imag / self.cell).astype(int) - self._corner[1],
        )

    def _remember(self, travel: Travel) -> int:
        """Store a sweep's travel and return its index. When full, drop those that no cell refers to."""
        if self._travel_count == len(self._travels):
            used, renumbered = np.unique(self._seen, return_inverse=True)
            if len(used) > len(self._travels) // 2:  # Every other one gives way to an older one.
                used = used[::2]
                renumbered = renumbered // 2
            self._seen = renumbered.reshape(self._seen.shape).astype(np.int16)
            self._travels[: len(used)] = self._travels[used]
            self._travel_count = len(used)
        self._travels[self._travel_count] = as_row(travel)
        self._travel_count += 1
        return self._travel_count - 1
