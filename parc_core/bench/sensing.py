"""Calibrating the closed loop's two bounds: that on sensing, and that on tracking its pieces."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from parc_core import Box, Circle, Lidar, Robot, Scenario, load_robot
from parc_core.bench.common import Settings, Table
from parc_core.navigation.world_model import WorldModel
from parc_core.planning.pieces import bound as piece_bound
from parc_core.planning.pieces.family import scale_of
from parc_core.poses import as_complex, from_frame, to_frame
from parc_core.robots.turtlebot3.drive import TICK
from parc_core.sensing.memory import sensing_bound
from parc_core.simulation.robot import SimulatedRobot
from parc_core.tracking.calibrate import rollouts_needed
from parc_core.world.robot import wheeled
from parc_core.world.senses import LIDARS
from parc_core.world.shapes import Shape, moved
from parc_core.world.surfaces import Surfaces

_NEAR = 0.2  # m from the robot's position within which surfaces are judged
_LENGTH = 0.95  # m of a drive


@dataclass(frozen=True)
class _Rig:
    robot: Robot
    lidar: Lidar
    factor: float  # on the course's lengths. Its legs stay thin.
    speeds: tuple[float, float]


@lru_cache
def _rig(name: str) -> _Rig:
    """Return a Burger with a lidar of that name, or the Jackal with its own."""
    if name in LIDARS:
        burger = replace(load_robot("turtlebot3_burger"), lidar=LIDARS[name])
        return _Rig(burger, LIDARS[name], 1.0, (0.08, 0.18))
    jackal = load_robot(name)
    assert jackal.lidar is not None
    return _Rig(jackal, jackal.lidar, 2.5, (0.2, 1.64))


def sensing(settings: Settings) -> Iterator[Table]:
    """Measure how far true surfaces stand in what the memory calls free, and check the pieces' bound."""
    count = settings.count(30, rollouts_needed(0.01, 0.99))
    rows = []
    for name in (*LIDARS, "jackal"):
        rig = _rig(name)
        tasks = [(name, settings.seed, index) for index in range(count)]
        excess = np.array(list(settings.map(intrusion, tasks)))
        rows.append(
            {
                "senses": name,
                "bound mm": 1000 * sensing_bound(rig.lidar.noise, scale_of(rig.robot).cell),
                "drives": count,
                "drives past the bound": int((excess > 0).sum()),
                "worst excess mm": 1000 * float(excess.max()),
            }
        )
    yield Table("The sensing bound", rows, "A negative excess is room left in the bound.")

    count = 5000 if settings.full else 500
    rows = []
    notes = []
    for name in ("turtlebot3_burger", "jackal"):
        robot = load_robot(name)
        model = wheeled(robot)
        rng = np.random.default_rng([settings.seed, 1])
        bound = piece_bound.calibrate_pieces(model, robot.drift)
        errors, paces = piece_bound.random_runs(model, robot.drift, count, rng)
        notes.append(f"{(errors > bound.at(paces)).any(axis=(1, 2)).sum()} ({name})")
        for pace, share in (("at rest", 0.0), ("top speed", 1.0)):
            along, across, yaw = (1000 * bound.at(share * model.drive.cruise)).tolist()
            rows.append(
                {
                    "robot": name,
                    "pace": pace,
                    "along mm": along,
                    "across mm": across,
                    "yaw mrad": yaw,
                }
            )
    note = f"Of {count:,} fresh runs of {piece_bound.DURATION:g} s, these leave it: {', '.join(notes)}."
    yield Table("The pieces' tracking bound, without the margins", rows, note)


def intrusion(task: tuple[str, int, int]) -> float:
    """Drive through a door and past thin legs. Return the most by which a surface passes the bound.

    The robot steers by its true pose here, so that nothing but the memory is on trial.
    """
    name, seed, index = task
    rng = np.random.default_rng([seed, index])
    rig = _rig(name)
    robot = rig.robot
    factor = rig.factor
    turn = rng.uniform(-3, 3)
    axis = np.array([0.0, 0.0, turn])
    obstacles = [moved(shape, axis) for shape in _course(factor, rng)]
    start = np.array([0.0, 0.0, turn + rng.uniform(-0.8, 0.8)])
    simulated = SimulatedRobot(Scenario(robot, start, Circle([0, 0], 1), obstacles), rng, time=1.0)
    known = WorldModel(robot, scale_of(robot))
    speed = rng.uniform(*rig.speeds)
    worst = -np.inf
    surfaces = Surfaces.near(obstacles, None, 0j, 2 * factor).points(0.003, 0j, 2 * factor)
    judged = _NEAR * factor
    aim = max(0.1, speed / 2)
    known.poses.add(simulated.time, start, 0.0, 0.0, parked=False)

    while (place := to_frame(axis, as_complex(simulated.pose))).real < _LENGTH * factor:
        steer = np.angle(aim - 1j * place.imag) + turn - simulated.pose[2]
        if known.is_ready:
            simulated.command(
                speed if abs(steer) < 0.3 / factor else 0.0, float(np.clip(3 * steer, -1, 1))
            )
        for _ in range(round(0.05 / TICK)):
            senses = simulated.tick()
            if senses.odometry:
                known.poses.add(simulated.time, *senses.odometry, parked=False)
            if senses.scan:
                known.add_scan(senses.scan)
        if (edge := known.update(simulated.time)) and known.is_ready:
            # Where the surfaces truly lie about the robot, laid about where it believes itself to be.
            believed = known.poses.travel_at(simulated.time)
            near = to_frame(simulated.pose, surfaces)
            near = from_frame(believed.pose, near[np.abs(near) < judged])
            inside = near[known.memory.encloses(near)]
            discs = edge.discs[np.abs(edge.discs.centers - believed.position) < 1.25 * judged]
            depths = np.abs(inside[:, None] - discs.centers) - discs.radii
            worst = max(worst, depths.min(axis=1, initial=judged).max(initial=-np.inf))
    return float(worst)


def _course(factor: float, rng: np.random.Generator) -> list[Shape]:
    """Return a door across the x axis, with a leg before it and one after, half the time in a room."""
    half = rng.uniform(0.115, 0.18)
    near = 0.5
    far = 0.5 + rng.uniform(0.02, 0.2)
    walls = [[[near, half], [far, 1.5]], [[near, -1.5], [far, -half]]]
    legs = [
        [x, rng.choice([-1, 1]) * rng.uniform(0.125, 0.19)]
        for x in (rng.uniform(0.25, 0.45), far + rng.uniform(0.05, 0.2))
    ]
    if rng.random() < 0.5:
        walls += [[[-1.1, -1.5], [-1, 1.5]], [[2, -1.5], [2.1, 1.5]]]
        walls += [[[-1, 1.5], [2, 1.6]], [[-1, -1.6], [2, -1.5]]]
    boxes = [Box(lower, upper) for lower, upper in factor * np.array(walls)]
    return [*boxes, *(Circle(center, 0.01) for center in factor * np.array(legs))]
