"""What the local map keeps apart for each lidar.

Two lidars may scan at different heights, so that one looks over what the other meets. Hence a cell in
which one has had a return is cleared only by that one, or by another that is stated to be at its height.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.grid import FREE, Grid, Window
from parc_core.perception.newcomers import Newcomers
from parc_core.perception.odometry import Travel
from parc_core.perception.sweep import Sweep
from parc_core.poses import as_pairs, to_frame
from parc_core.world.outlines import depth_in
from parc_core.world.robot import Robot
from parc_core.world.senses import Lidar

_LONE = 1.1  # s after which even the slowest lidar would have borne out a return


@dataclass(eq=False)
class Witness:
    """One lidar's part in the local map."""

    lidar: Lidar
    bit: np.uint8  # of its height, in a cell's claims
    newcomers: Newcomers
    bound: float  # m by which a surface may stand inside the edge of what it has seen to be free
    scans: int = 0
    start: float | None = None
    """The metres that had been driven when the local map began, until this lidar's first sweep since."""

    def barred(
        self, grid: Grid, window: Window, silent: Sequence[Witness], travel: Travel
    ) -> Array:
        """Return the cells that it may not clear: a lidar at another height has met them, or is silent."""
        is_barred = grid.claims[window] & ~self.bit != 0
        for other in silent:
            if other.bit != self.bit:
                rows, columns = np.ogrid[window]
                places = grid.places(rows * grid.size + columns)
                is_barred |= other.lidar.looks_at(to_frame(travel.pose, places))
        return np.asarray(is_barred)


def drop_lone_claims(grid: Grid, window: Window, now: float) -> None:
    """Forget the claims on free cells whose one return no other has followed."""
    claims = grid.claims[window]
    is_free = (claims != 0) & (grid.evidence[window] >= FREE)
    claims[is_free] *= grid.returned[window][is_free] > now - _LONE


def forget_unwatched(
    grid: Grid,
    robot: Robot,
    band: float,
    silent: Sequence[Witness],
    sweeps: Mapping[Witness, Sweep],
    travel: Travel,
) -> None:
    """Take the silent lidars' sectors for unknown, given the others' sweeps.

    It keeps a `band` of so many metres round the body, and what another lidar looks at from the same height.
    """
    cells = np.flatnonzero(grid.evidence > 0)
    places = grid.places(cells)
    on_robot = to_frame(travel.pose, places)
    is_near = depth_in(robot.solid, as_pairs(on_robot)) > -band
    for each in silent:
        is_lost = each.lidar.looks_at(on_robot) & ~is_near
        for witness, sweep in sweeps.items():
            if witness.bit == each.bit:
                beams, covered = sweep.beams_toward(np.angle(places - sweep.center))
                is_lost &= ~covered | sweep.too_near[beams]
        grid.evidence.flat[cells[is_lost]] = 0
