"""Calibrating the closed loop's two bounds: that on sensing, and that on tracking its pieces."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

import numpy as np

from parc_core import Box, Circle, Lidar, Robot, Scenario, load_robot
from parc_core.arrays import Array
from parc_core.bench.common import Settings, Table
from parc_core.perception.discs import Discs
from parc_core.perception.scale import scale_of
from parc_core.perception.surface_fit import fit_bound
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_complex, from_frame, to_frame
from parc_core.robots.turtlebot3.drive import TICK
from parc_core.safety import calibration
from parc_core.safety.allowance import Allowance
from parc_core.safety.body import Body
from parc_core.safety.stored_bounds import bound_of
from parc_core.safety.trials import hardest
from parc_core.simulation.robot import SimulatedRobot
from parc_core.tracking.calibrate import rollouts_needed
from parc_core.world.senses import LIDARS
from parc_core.world.shapes import Shape, moved
from parc_core.world.surfaces import Surfaces

_NEAR = 0.15  # m from the robot's position within which surfaces are judged
_PROBES = 60  # poses about the robot's own, at which the body is tried after each scan
_PROBING = 0.04  # m from its own, at most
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
        return _Rig(burger, LIDARS[name], 1.0, (0.08, 0.21))
    jackal = load_robot(name)
    assert jackal.lidar is not None
    return _Rig(jackal, jackal.lidar, 2.5, (0.2, 1.9))


def sensing(settings: Settings) -> Iterator[Table]:
    """Measure by how much the local map can overstate the body's clearance."""
    count = settings.count(30, rollouts_needed(0.01, 0.99))
    rows = []
    for name in (*LIDARS, "jackal"):
        rig = _rig(name)
        tasks = [(name, settings.seed, index) for index in range(count)]
        excess = np.array(list(settings.map(intrusion, tasks)))
        rows.append(
            {
                "senses": name,
                "bound mm": 1000 * float(fit_bound(rig.lidar.noise, scale_of(rig.robot).near.cell)),
                "drives": count,
                "drives past the bound": int((excess > 0).sum()),
                "worst excess mm": 1000 * float(excess.max()),
            }
        )
    yield Table("The sensing bound", rows, "A negative excess is room left in the bound.")


def bound(settings: Settings) -> Iterator[Table]:
    """Search, for longer than its calibration did, for the references that take most of the bound."""
    generations = settings.count(5, 100)
    rows: list[dict[str, object]] = []
    searches: list[dict[str, object]] = []
    for name in ("turtlebot3_burger", "turtlebot3_waffle", "jackal", "mecanum", "racecar"):
        allowance = Allowance(load_robot(name))
        motion = allowance.motion
        bare = bound_of(motion)
        paces = {
            "at rest": bare.at_rest,
            "top speed": bare.at(calibration.cruising_efforts(motion))[0],
        }
        for pace, values in paces.items():
            figures = zip(
                ("along mm", "across mm", "yaw mrad"), (1000 * values).tolist(), strict=True
            )
            rows.append({"robot": name, "pace": pace, **dict(figures)})

        rng = np.random.default_rng([settings.seed, 1])
        search = islice(hardest(motion, bare, rng), generations)
        rooms = np.array([[trials.room(bare), trials.room(allowance.bound)] for trials in search])
        names = ("room mm", "room mrad", "with margins mm", "with margins mrad")
        for references, least in (("random", rooms[0]), ("searched", rooms.min(axis=0))):
            figures = zip(names, (1000 * least).ravel().tolist(), strict=True)
            searches.append({"robot": name, "references": references, **dict(figures)})
    yield Table("The tracking bound, without the margins", rows)
    yield Table(f"A search of {generations} generations for the hardest references", searches)


def intrusion(task: tuple[str, int, int]) -> float:
    """Drive through a door and past thin legs. Return the most by which a surface passes the bound.

    The robot steers by its true pose here, so that nothing but the local map is on trial.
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
    body = Body(robot.footprint)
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
            near = from_frame(believed.pose, near[np.abs(near) < 1.5 * judged])
            worst = max(
                worst, _overstated(body, edge.discs, near, believed.pose, _PROBING * factor, rng)
            )
    return float(worst)


def _overstated(
    body: Body, discs: Discs, surfaces: Array, pose: Array, spread: float, rng: np.random.Generator
) -> float:
    """Return the most by which the clearance to the discs passes the true one, at clear poses near a pose."""
    poses = pose + rng.uniform(-1, 1, (_PROBES, 3)) * [spread, spread, 0.3]
    supports = body.support(np.zeros(_PROBES), np.zeros(_PROBES))
    believed, true = np.full((2, _PROBES), spread / 2)
    for least, obstacles in ((believed, discs), (true, Discs.fixed(surfaces, 0.0))):
        gaps = body.gaps(poses, supports, obstacles, spread / 2)
        np.minimum.at(least, gaps.poses, gaps.clearances)
    return float((believed - true).max(initial=-np.inf, where=(believed > 0) & (true < spread / 2)))


def _course(factor: float, rng: np.random.Generator) -> list[Shape]:
    """Return a door across the x axis, with a leg before it and one after, half the time in a room."""
    half = rng.uniform(0.105, 0.18)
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
