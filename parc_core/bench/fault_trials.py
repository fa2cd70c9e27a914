"""Random runs of a Burger whose senses fail, or which someone steps up to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from parc_core import Box, Circle, Robot, Scenario
from parc_core.bench import worlds
from parc_core.poses import as_complex
from parc_core.simulation import faults
from parc_core.simulation.closed_loop import Journey, navigate
from parc_core.simulation.passer_by import Intruder
from parc_core.world.outlines import outline
from parc_core.world.senses import LIDARS
from parc_core.world.shapes import Shape

_LIMIT = 120.0  # s of a run
_ONSET = (0.5, 6.0)  # s: before a run through a door has ended


@dataclass(eq=False)
class Trial:
    """A scene, and what goes wrong in it."""

    scenario: Scenario
    faults: list[faults.Fault] = field(default_factory=list)
    glass: list[Shape] = field(default_factory=list)
    intruders: list[Intruder] = field(default_factory=list)  # whom the robot must not touch
    brushers: list[Intruder] = field(default_factory=list)  # who themselves brush the robot

    def drive(self, rng: np.random.Generator, patience: float = 20.0) -> Journey:
        """Run it. That uses it up."""
        return navigate(
            self.scenario,
            rng,
            people=[*self.intruders, *self.brushers],
            faults=self.faults,
            glass=self.glass,
            patience=patience,
            limit=_LIMIT,
        )

    def judge(self, journey: Journey) -> tuple[bool, float]:
        """Return whether the robot said that it had arrived and truly had, and its least clearance."""
        scenario = replace(self.scenario, obstacles=[*self.scenario.obstacles, *self.glass])
        journey = replace(journey, people=journey.people[:, : len(self.intruders)])
        return worlds.judge(worlds.World(scenario, self.intruders), journey)

    def describe_lidar(self, **changes: object) -> None:
        """Change what the robot file says of the lidar."""
        robot = self.scenario.robot
        assert robot.lidar is not None
        lidar = replace(robot.lidar, **changes)  # type: ignore[arg-type]
        self.scenario = replace(self.scenario, robot=replace(robot, lidar=lidar))


Scene = Callable[[Robot, np.random.Generator], Trial]
Spoiler = Callable[[Trial, np.random.Generator], None]


def door(robot: Robot, rng: np.random.Generator) -> Trial:
    """Return a closed room with a door of 0.24 to 0.4 m."""
    return Trial(worlds.door(robot, rng.uniform(0.24, 0.4), rng).scenario)


def corridor(robot: Robot, rng: np.random.Generator) -> Trial:
    """Return a plain corridor 1 m wide, whose ends are out of range, with a goal 8 m along it."""
    walls = [Box([-20, 0.5], [30, 0.6]), Box([-20, -0.6], [30, -0.5])]
    start = rng.uniform([0, -0.2, -0.5], [0, 0.2, 0.5])
    return Trial(Scenario(robot, start, Box([8, -0.5], [10, 0.5]), walls))


def empty_hall(robot: Robot, rng: np.random.Generator) -> Trial:
    """Return a goal of 3 by 2.4 m that is 8 to 20 m away, with nothing in range."""
    far = rng.uniform(8, 20)
    return Trial(Scenario(robot, [0, 0, 0], Box([far, -1.2], [far + 3, 1.2])))


def open_floor(robot: Robot, rng: np.random.Generator) -> Trial:
    """Return a goal 1.8 m ahead, with nothing in range."""
    return Trial(Scenario(robot, [0, 0, rng.uniform(-0.3, 0.3)], Circle([1.8, 0], 0.3)))


def bare_room(robot: Robot, rng: np.random.Generator) -> Trial:
    """Return that goal in a closed room of 5 by 3 m."""
    scenario = open_floor(robot, rng).scenario
    return Trial(replace(scenario, obstacles=worlds.outer_walls(2.5, 1.5)))


def glass(robot: Robot, rng: np.random.Generator) -> Trial:
    """Return the corridor, half shut 5 to 7 m along by a pane that is given, with the goal behind it."""
    trial = corridor(robot, rng)
    along = rng.uniform(5, 7)
    low, high = sorted(rng.choice([-1, 1]) * np.array([rng.uniform(-0.1, 0.05), 0.5]))
    goal = Box([along + 0.1, low], [along + 1.1, high])
    return Trial(
        replace(trial.scenario, goal=goal), glass=[Box([along, low], [along + 0.01, high])]
    )


def blanked(robot: Robot, rng: np.random.Generator) -> Trial:
    """Return a dead end 0.26 m wide, with a post behind the robot in a blanked sector of 20 to 60 degrees.

    Half the robot files declare the sector.
    """
    width = np.radians(rng.uniform(20, 60))
    behind = rng.uniform(0.35, 0.6)
    post = Circle([-behind, rng.uniform(-0.02, 0.02)], rng.uniform(0.01, 0.03))
    aisle = [Box([-0.7, 0.13], [0.3, 0.2]), Box([-0.7, -0.2], [0.3, -0.13])]
    obstacles: list[Shape] = [*aisle, Box([0.25, -0.2], [0.3, 0.2]), post]
    obstacles += worlds.outer_walls(1.8, 1.0)
    trial = Trial(Scenario(robot, [0, 0, 0], Circle([-1.2, 0], 0.15), obstacles))
    reading = rng.choice([np.nan, 0.0, 101.0])
    trial.faults.append(faults.BlankedSector(0.0, np.pi, width, reading))
    if rng.random() < 0.5:
        trial.describe_lidar(blanked=((np.pi - width / 2, np.pi + width / 2),))
    return trial


def leg(robot: Robot, rng: np.random.Generator) -> Trial:
    """Return a leg that stops just ahead of a 5 Hz lidar."""
    return _stepped_into(replace(robot, lidar=LIDARS["lds01"]), 0.05, rng)


def cane(robot: Robot, rng: np.random.Generator) -> Trial:
    """Return a cane of 2.5 cm that stops just ahead of an LDS-02."""
    return _stepped_into(replace(robot, lidar=LIDARS["lds02"]), 0.0125, rng)


def _stepped_into(robot: Robot, radius: float, rng: np.random.Generator) -> Trial:
    """Return a floor on which something comes from the side, and stops 0.165 to 0.18 m from the lidar."""
    assert robot.lidar is not None
    trial = bare_room(robot, rng)
    ahead = (rng.uniform(0.165, 0.18) + radius) * np.exp(1j * rng.uniform(-0.3, 0.3))
    target = complex(*robot.lidar.mount[:2]) + ahead
    entry = target + 0.8 * np.exp(1j * rng.choice([-1, 1]) * rng.uniform(1.0, 1.6))
    start, stay, speed = rng.uniform([2, 2, 0.5], [5, 8, 1.5])
    trial.intruders.append(Intruder(start, entry, target, stay, speed, radius))
    return trial


def brush(robot: Robot, rng: np.random.Generator) -> Trial:
    """Return a floor on which someone walks up to the robot from any side, touches it and walks off."""
    trial = bare_room(robot, rng)
    side = np.exp(1j * rng.uniform(-np.pi, np.pi))
    radius = rng.uniform(0.05, 0.15)
    target = side * ((as_complex(outline(robot.footprint)) / side).real.max() + radius)
    entry = target + 0.8 * side * np.exp(1j * rng.uniform(-1.3, 1.3))
    start, stay, speed = rng.uniform([0.5, 0, 0.3], [4, 2, 1.2])
    trial.brushers.append(Intruder(start, entry, target, stay, speed, radius))
    return trial


def frozen(trial: Trial, rng: np.random.Generator) -> None:
    """Have the lidar repeat itself for good."""
    trial.faults.append(faults.FrozenLidar(rng.uniform(*_ONSET)))


def late(trial: Trial, rng: np.random.Generator) -> None:
    """Delay the scans, mostly by 0.4 to 0.5 s and otherwise by less, from the start or from later."""
    delay = rng.uniform(0.4, 0.5) if rng.random() < 0.7 else rng.uniform(0.05, 0.4)
    trial.faults.append(faults.LateScans(rng.choice([0.0, rng.uniform(*_ONSET)]), delay))


def out_of_order(trial: Trial, rng: np.random.Generator) -> None:
    """Have some odometry come out of order."""
    trial.faults.append(faults.OdometryOutOfOrder(rng.uniform(*_ONSET)))


def short_misses(trial: Trial, rng: np.random.Generator) -> None:
    """Code each miss as a short range. Most robot files say so."""
    trial.faults.append(faults.ShortMisses(0.0, rng.uniform(0.001, 0.1)))
    if rng.random() < 0.75:
        trial.describe_lidar(no_return="short")


def sill(trial: Trial, rng: np.random.Generator) -> None:
    """Have the wheels spin for about a second."""
    start, seconds, grip = rng.uniform([_ONSET[0], 0.5, 0], [_ONSET[1], 1.5, 0.3])
    trial.faults.append(faults.Slip(start, seconds, (grip, grip)))


def stuck(trial: Trial, rng: np.random.Generator) -> None:
    """Have the wheels spin for good."""
    trial.faults.append(faults.Slip(rng.uniform(*_ONSET), np.inf))


def skid(trial: Trial, rng: np.random.Generator) -> None:
    """Have the robot lose 30 to 70% of its turns for some seconds, and half the time slide sideways."""
    start, seconds, grip = rng.uniform([0, 0.5, 0.3], [_ONSET[1], 2, 0.7])
    slides = rng.choice([0.0, rng.uniform(-0.1, 0.1)])
    trial.faults.append(faults.Slip(start, seconds, (1.0, grip), slides))


def heavy(trial: Trial, rng: np.random.Generator) -> None:
    """Have the body lag its wheels in every turn, as that of ROBOTIS's model does in Gazebo."""
    trial.faults.append(faults.Heavy(0.0, rng.uniform(0.8, 3.0)))


def carried(trial: Trial, rng: np.random.Generator) -> None:
    """Have the robot carried up to 1 m, turned by up to half a turn, or both: by hand, or in an instant."""
    way = rng.uniform(0.1, 1.0) * np.exp(1j * rng.uniform(-np.pi, np.pi))
    turn = rng.uniform(-np.pi, np.pi)
    moves, turns = [(1, 0), (0, 1), (1, 1)][rng.integers(3)]
    seconds = rng.choice([0.01, round(rng.uniform(0.5, 2), 2)])
    trial.faults.append(faults.Carried(rng.uniform(0.5, 4), seconds, moves * way, turns * turn))


SCENES: dict[str, Scene] = {scene.__name__: scene for scene in (glass, blanked, leg, cane, brush)}
"""The faults that have a scene of their own."""

SPOILERS: dict[str, Spoiler] = {
    spoiler.__name__: spoiler
    for spoiler in (frozen, late, out_of_order, short_misses, sill, stuck, skid, heavy, carried)
}
"""Those that can happen in any. Alone, they happen before a door."""

OF_WHEELS = ("sill", "stuck", "skid", "heavy", "carried")
"""Those that only walls can reveal."""


def trial_of(
    names: Sequence[str], robot: Robot, rng: np.random.Generator, scene: Scene = door
) -> Trial:
    """Return a random trial with some faults, of which at most one has a scene of its own."""
    trial = next((SCENES[name] for name in names if name in SCENES), scene)(robot, rng)
    for name in names:
        if name in SPOILERS:
            SPOILERS[name](trial, rng)
    return trial
