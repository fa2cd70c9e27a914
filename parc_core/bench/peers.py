"""PARC beside OMPL's kinodynamic RRT and hj_reachability, on the gap grid.

Each peer gets the Burger's outline, the speeds of PARC's legs either way, and as a constant margin the
position error that PARC's own plans allow for in the gap. They get no heading error, and need not stop.
"""

from __future__ import annotations

import importlib.util
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from parc_core import Plan, load_scenario, plan
from parc_core.bench.common import GAP_GRID, Settings, Table, sweep
from parc_core.bench.gap import walled

OMPL_TIME_LIMIT = 2.0


def peers(settings: Settings) -> Iterator[Table]:
    """Count starts solved, and time to a first solution, on one core."""
    for width in (0.32, 0.24):
        yield _compare(settings, width)


def _compare(settings: Settings, width: float) -> Table:
    scene = walled(load_scenario("gap"), width)
    starts = settings.some(list(GAP_GRID), 10, None if width > 0.3 else 60)
    default = [answer for _, answer in sweep(scene, starts)]
    margin = float(np.median([_error_in_gap(answer) for answer in default if answer.ok]))
    table = Table(
        f"Peers on the gap grid, {width} m gap",
        note=f"The peers' margin is {1000 * margin:.1f} mm. OMPL has {OMPL_TIME_LIMIT:g} s a start.",
    )

    def add(name: str, seconds: list[float], solved: list[bool], **more: object) -> None:
        median, slow = 1000 * np.percentile(seconds, [50, 90])
        table.rows.append(
            {
                "planner": name,
                "solved": f"{sum(solved)} of {len(solved)}",
                "median ms": median,
                "p90 ms": slow,
                **more,
            }
        )

    first = [
        plan(replace(scene, start=start), first=True).without_sets()
        for start in [starts[0], *starts]
    ][1:]
    for name, plans in (("PARC, first plan", first), ("PARC, default", default)):
        add(name, [answer.planning_time for answer in plans], [answer.ok for answer in plans])
    if importlib.util.find_spec("ompl"):
        from parc_core.bench import peer_ompl

        peer_ompl.seed(settings.seed)
        found = np.array(
            [
                peer_ompl.solve(replace(scene, start=start), margin, OMPL_TIME_LIMIT)
                for start in starts
            ]
        )
        net = float(1000 * np.median(found[:, 1] - found[:, 2]))
        add(
            "OMPL RRT",
            list(found[:, 1]),
            list(found[:, 0] > 0),
            **{"median ms less callbacks": net},
        )
    else:
        table.note += "\nOMPL is not installed: pip install '.[bench]'"
    if importlib.util.find_spec("hj_reachability"):
        from parc_core.bench import peer_hj

        solved, seconds = peer_hj.solve(scene, np.array(starts), margin, fine=settings.full)
        add("hj_reachability, once for all starts", [seconds], list(solved))
    else:
        table.note += "\nhj_reachability is not installed: pip install '.[bench]'"
    return table


def _error_in_gap(answer: Plan) -> float:
    """Return a plan's bound on position in the step that crosses the middle of the gap."""
    assert answer.tube is not None
    step = int(np.argmax(answer.states[1:, 0] >= 0))
    return float(answer.tube.bounds[step, 0])
