"""How fast error is collected, whether the shipped tables hold, and what an abort costs."""

from __future__ import annotations

from collections.abc import Iterator
from time import perf_counter

import numpy as np

from parc_core import load_robot
from parc_core.arrays import Array
from parc_core.bench.common import Settings, Table
from parc_core.bench.dropouts import faults_at_speed
from parc_core.robots.turtlebot3 import TurtleBot3
from parc_core.robots.turtlebot3.controller import Controller
from parc_core.robots.turtlebot3.drive import TICK, BatchSimulator
from parc_core.tracking.cases import MAIN
from parc_core.tracking.collect import CHECKING, simulate_errors

_PAPER_SECONDS = {
    "turtlebot3_burger": None,
    "turtlebot3_waffle": None,
    "unicycle": None,
    "quadrotor_2d_naive": None,
    "quadrotor_2d": None,
    "quadrotor_near_hover": 115,
    "quadrotor_3d": 2880,
    "drift_car": 7200,
}

# what happened: the longest that the last command can stand, at the nodes' default timeouts
_REACTIONS = {
    "cancel, signal, new obstacle or goal": 0.05,
    "error bound left, odometry jump or NaN": 0.12,
    "tracker killed or frozen": 0.25,
    "odometry stale, clock paused": 0.35,
}


def errors(settings: Settings) -> Iterator[Table]:
    """Time fresh rollouts of each robot's single plan, and count those outside the shipped bound."""
    count = 10_000 if settings.full else 2000
    table = Table(
        f"{count:,} fresh rollouts",
        note="The tables allow one in 1,000 outside. Times include starting the workers.",
    )
    for name, published in _PAPER_SECONDS.items():
        robot = load_robot(name)
        began = perf_counter()
        ((_, found),) = simulate_errors(
            robot.model, [MAIN], count, [CHECKING, settings.seed], settings.workers
        )
        outside = int((found > robot.errors.bounds[MAIN]).any(axis=(1, 2)).sum())
        table.rows.append(
            {
                "robot": name,
                "seconds": perf_counter() - began,
                "paper seconds": published,
                "outside the bound": outside,
            }
        )
    yield table


def stops(settings: Settings) -> Iterator[Table]:
    """Measure how far the Burger goes on after each kind of abort, on random arcs, and then a Jackal."""
    model = load_robot("turtlebot3_burger").model
    assert isinstance(model, TurtleBot3)
    table = Table(
        "Travel after an abort", note="The worst of 2,000 random arcs, robots and moments."
    )
    for cause, reaction in _REACTIONS.items():
        travel, turn, off_path = _abort(model, reaction, np.random.default_rng(settings.seed))
        table.rows.append(
            {
                "cause": cause,
                "reaction s": reaction,
                "travel mm": 1000 * travel,
                "turn rad": turn,
                "off the path mm": 1000 * off_path,
            }
        )
    yield table
    yield faults_at_speed(settings)


def _abort(model: TurtleBot3, reaction: float, rng: np.random.Generator) -> Array:
    """Hold each robot's command from a random moment for `reaction` seconds, and then stop it."""
    plans = model.sample_plans(2000, rng)
    simulator = BatchSimulator(model.drive, plans.states[:, 0], rng)
    controller = Controller(model.controller, model.drive, plans)
    fault = rng.uniform(0, plans.time[-1], (len(plans.states), 1))
    commands = np.zeros((len(fault), 2))
    before = simulator.poses
    for tick in range(round((plans.time[-1] + 1.5) / TICK)):
        now = tick * TICK
        if tick % round(model.controller.period / TICK) == 0:
            commands = np.where(
                now < fault, controller.command(now, simulator.odometry()), commands
            )
        simulator.command(np.where(now < fault + reaction, commands, 0.0))
        before = np.where(now < fault, simulator.poses, before)
        simulator.step()
    starts = plans.states[:, :-1, :2]
    steps = np.diff(plans.states[..., :2], axis=1)
    offsets = simulator.poses[:, None, :2] - starts
    shares = np.clip(
        (offsets * steps).sum(axis=2) / np.maximum((steps**2).sum(axis=2), 1e-18), 0, 1
    )
    off_path = np.linalg.norm(offsets - shares[..., None] * steps, axis=2).min(axis=1)
    moved = simulator.poses - before
    return np.array(
        [np.hypot(moved[:, 0], moved[:, 1]).max(), np.abs(moved[:, 2]).max(), off_path.max()]
    )
