"""The cells that the local map holds for newcomers and walkers, and how they are freed again."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception import ghosts
from parc_core.perception.grid import BERTH, FREE, SURFACE_DEPTH, TWO_STRAYS, Grid, Window, touching
from parc_core.perception.newcomers import GUESS_LIFE
from parc_core.perception.odometry import Travel
from parc_core.perception.sweep import Sweep
from parc_core.perception.visits import Departure
from parc_core.poses import as_pairs, to_frame
from parc_core.world.outlines import depth_in
from parc_core.world.robot import Robot

_BESIDE = 5  # beams about a cell, that must pass it once a walker has left
_BRAKING = 0.8  # s after a newcomer is marked, within which the robot stops for it
_OVERRUN = 0.018  # m round the body that it then needs, to ease away
_STILL = 0.01  # m/s and rad/s
_NEWCOMER = ghosts.AGREED + 1  # the support of its cells, until a return finds it standing there
_GUESS = _NEWCOMER + 1  # likewise, of one that may have been no more than stray returns


class Marks:
    """Changes a grid where no beam can look."""

    def __init__(self, grid: Grid, robot: Robot, unit: float) -> None:
        self._grid = grid
        self._robot = robot
        self._unit = unit
        self._marked = -np.inf  # when the last newcomer was
        self._has_guesses = self._may_overrun = False

    def add(self, behind: Array, window: Window, is_guess: bool, time: float) -> Array:
        """Occupy and return the cells just `behind` where their beam meets one, blind zone or not."""
        from scipy.ndimage import maximum_filter

        arrived = (behind >= 0) & (behind < SURFACE_DEPTH * self._unit)
        evidence = self._grid.evidence[window]
        is_free = evidence >= FREE
        # It is there now, so its edge has not drifted, however long ago the cells about it were seen.
        # That of anything older nearby has.
        is_older = ~is_free & (self._grid.taken[window] < time - _BRAKING)
        is_apart = ~maximum_filter(is_older, 2 * round(BERTH * self._unit / self._grid.cell) + 1)
        self._grid.seen[window][(arrived | touching(arrived)) & is_free & is_apart] = (
            self._grid.travel_count - 1
        )
        supports = self._grid.support[window]
        supports[arrived & (is_free | (supports == _GUESS))] = _GUESS if is_guess else _NEWCOMER
        evidence[arrived] = np.minimum(evidence[arrived], TWO_STRAYS)
        self._has_guesses |= is_guess
        self._marked = time
        return np.asarray(arrived)

    def tend(self, time: float, travel: Travel) -> None:
        """Free what should no longer be marked, at the time and the travel of a sweep."""
        if time < self._marked + _BRAKING:
            self._free_overrun(travel)
            self._may_overrun = True
        elif self._may_overrun and abs(travel.velocity) + abs(travel.turn_rate) < _STILL:
            # Once more, for a robot that came to rest too near. Any oftener, it could push its way through.
            self._may_overrun = not self._free_overrun(travel)
        if self._has_guesses:
            self._drop_guesses(time)

    def release(self, sweep: Sweep, departure: Departure, bit: np.uint8) -> None:
        """Free again the cells that were taken while walkers were close, if the beams now pass them."""
        from scipy.ndimage import minimum_filter1d

        cells = np.flatnonzero(
            (self._grid.taken > max(departure.since, 0)) & (self._grid.evidence < FREE)
        )
        offsets = self._grid.places(cells) - sweep.center
        beams, covered = sweep.beams_toward(np.angle(offsets))
        is_stopped = sweep.too_near | sweep.blanked | departure.shaded
        reached = np.where(is_stopped, 0.0, np.nan_to_num(sweep.ranges, nan=np.inf))
        reached = minimum_filter1d(reached, _BESIDE, mode="wrap")
        is_passed = reached[beams] > np.abs(offsets) + BERTH * self._unit
        cells = cells[is_passed & (covered | sweep.goes_round)]
        self._grid.claims.flat[cells] &= ~bit
        self._grid.evidence.flat[cells[self._grid.claims.flat[cells] == 0]] = FREE

    def _drop_guesses(self, time: float) -> None:
        """Free the old cells of newcomers that were only guessed at. No beam could ever do that."""
        cells = np.flatnonzero((self._grid.support == _GUESS) & (self._grid.evidence < FREE))
        is_old = self._grid.taken.flat[cells] < time - GUESS_LIFE
        self._grid.evidence.flat[cells[is_old]] = FREE
        self._grid.support.flat[cells[is_old]] = ghosts.VEILED
        self._has_guesses = not is_old.all()

    def _free_overrun(self, travel: Travel) -> bool:
        """Free a newcomer's cells that the body has reached as it stops, or it could never ease away."""
        cells = np.flatnonzero((self._grid.support >= _NEWCOMER) & (self._grid.evidence < FREE))
        on_robot = as_pairs(to_frame(travel.pose, self._grid.places(cells)))
        cells = cells[depth_in(self._robot.solid, on_robot) > -_OVERRUN]
        self._grid.evidence.flat[cells] = FREE
        return bool(len(cells))
