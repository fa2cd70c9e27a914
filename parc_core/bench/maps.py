"""Single plans between far places of whole maps."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from parc_core import Circle, InputError, OccupancyMap, Plan, Scenario, load_map, load_robot, plan
from parc_core.bench.common import Settings, Table, milliseconds
from parc_core.bench.outcomes import summary
from parc_core.poses import as_pairs, from_frame

CORRIDOR = 0.44
"""Metres. A disc this wide can get from each start to its goal."""

_GOAL_RADIUS = 0.15
_DRIVEN = ("contacts", "missed goals", "least clearance mm")


def maps(settings: Settings) -> Iterator[Table]:
    """Plan between random places of each map in the data folder, and drive the first few plans."""
    if settings.data is None:
        yield Table("Whole maps", note="Not run: give --data a folder of Nav2 maps.")
        return
    paths = sorted(settings.data.glob("*.yaml"))
    rows = []
    every_plan = []
    if not paths:
        raise InputError(f"{settings.data}: no map's .yaml file is there")
    for path in paths:
        scenes = pairs(load_map(path), settings.count(5, 50), np.random.default_rng(settings.seed))
        plan(scenes[0])  # It pays for the imports.
        answers = [(scene, plan(scene).without_sets()) for scene in scenes]
        plans = [answer for _, answer in answers]
        driven = summary(path.stem, answers[: 5 if settings.full else 1], settings)
        judged = {"driven": driven["solved"], **{name: driven[name] for name in _DRIVEN}}
        rows.append({**_row(path.stem, plans), **judged})
        every_plan += plans
    yield Table("Whole maps", [*rows, _row("all", every_plan)])


def _row(name: str, plans: list[Plan]) -> dict[str, object]:
    return {
        "map": name,
        "planned": f"{sum(answer.ok for answer in plans)} of {len(plans)}",
        "median legs": float(np.median([len(answer.legs) for answer in plans])),
        "median ms": milliseconds(plans, 50),
        "p99 ms": milliseconds(plans, 99),
    }


def pairs(grid: OccupancyMap, count: int, rng: np.random.Generator) -> list[Scenario]:
    """Return a Burger's scenes, with start and goal in the largest region that a corridor joins."""
    from scipy.ndimage import distance_transform_edt, label

    robot = load_robot("turtlebot3_burger")
    free = np.pad(~grid.blocked, 1)
    room = grid.resolution * (distance_transform_edt(free)[1:-1, 1:-1] - 0.5)
    regions, region_count = label(room >= CORRIDOR / 2)
    if not region_count:
        raise InputError(f"a map has no free place {CORRIDOR} m wide")
    rows, columns = np.nonzero(regions == 1 + np.bincount(regions.ravel())[1:].argmax())
    centres = grid.resolution * (columns + 0.5 + 1j * (rows + 0.5))
    ends = as_pairs(from_frame(np.asarray(grid.origin), rng.choice(centres, (count, 2))))
    return [
        Scenario(robot, [*start, rng.uniform(-np.pi, np.pi)], Circle(goal, _GOAL_RADIUS), map=grid)
        for start, goal in ends
    ]
