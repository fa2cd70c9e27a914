"""What the benchmark suites share: their settings, their tables and their grids of starts."""

from __future__ import annotations

import itertools
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from parc_core import Plan, Robot, Scenario, load_robot, load_scenario, plan
from parc_core.arrays import Array
from parc_core.parallel import Workers
from parc_core.progress import with_progress
from parc_core.world.senses import LIDARS

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Settings:
    """How a suite is run. Without `full`, slow measurements use a random part of their grid."""

    full: bool
    seed: int
    workers: Workers
    runs: int = 0  # in place of a suite's own count
    data: Path | None = None  # outside data, for a suite that takes some
    peers: tuple[str, ...] = ()  # more planners for the race, each as MODULE:NAME

    def count(self, quick: int, full: int) -> int:
        """Return how many runs to make of each case."""
        return self.runs or (full if self.full else quick)

    def map(self, function: Callable[[Item], Result], tasks: Sequence[Item]) -> Iterator[Result]:
        """Yield each task's result from the workers, in order, under a progress bar."""
        return with_progress(self.workers.map(function, tasks), len(tasks), "task")

    def some(self, items: Sequence[Item], quick: int, full: int | None = None) -> list[Item]:
        """Return a random part of the items, in order: `quick` of them, or `full` (all by default)."""
        count = (full or len(items)) if self.full else quick
        chosen = np.random.default_rng(self.seed).permutation(len(items))[:count]
        return [items[index] for index in np.sort(chosen)]


@dataclass
class Table:
    """A suite's result."""

    title: str
    rows: list[dict[str, object]] = field(default_factory=list)
    note: str = ""

    def __str__(self) -> str:
        if not self.rows:
            return f"## {self.title}\n\n{self.note}\n"
        columns = list(dict.fromkeys(name for row in self.rows for name in row))
        cells = [columns, *([_cell(row.get(name)) for name in columns] for row in self.rows)]
        widths = [max(len(row[at]) for row in cells) for at in range(len(columns))]
        lines = [
            " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
            for row in cells
        ]
        lines.insert(1, " | ".join("-" * width for width in widths))
        return "\n".join(
            [
                f"## {self.title}\n",
                *(f"| {line} |" for line in lines),
                f"\n{self.note}".rstrip(),
                "",
            ]
        )


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    if isinstance(value, int):
        return f"{value:,}"
    return "-" if value is None else str(value)


def grid(*axes: tuple[float, float, int] | float) -> Array:
    """Return every combination of the axes, each a constant or (first, last, count)."""
    return np.array(
        list(
            itertools.product(
                *(np.linspace(*axis) if isinstance(axis, tuple) else [axis] for axis in axes)
            )
        )
    )


GAP_GRID = grid((-0.7, -0.25, 6), (-0.3, 0.3, 7), (-np.pi / 3, np.pi / 3, 9))
ROOM_GRID = grid((0.1, 4.8, 15), (-9.9, 9.9, 15), (3, 7, 3))


@lru_cache
def burger_with(lidar: str) -> Robot:
    """Return the shipped Burger with the lidar of that name."""
    return replace(load_robot("turtlebot3_burger"), lidar=LIDARS[lidar])


def paper_scene(name: str) -> Scenario:
    """Return a shipped scene with one leg, as in the paper."""
    return replace(load_scenario(name), max_legs=1)


def sweep(scene: Scenario, starts: Sequence[Array] | Array) -> list[tuple[Scenario, Plan]]:
    """Plan from each start in turn, on one core, after one plan that pays for the imports."""
    plan(scene)
    cases = (replace(scene, start=start) for start in with_progress(starts, len(starts), "start"))
    return [(case, plan(case).without_sets()) for case in cases]


def milliseconds(plans: Sequence[Plan], percentile: float) -> float:
    """Return a percentile of the planning times."""
    if not plans:
        return np.nan
    return float(1000 * np.percentile([answer.planning_time for answer in plans], percentile))


def peak_megabytes(work: Callable[[], object]) -> float:
    """Return the most memory that Python and numpy held for some work."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
