"""Calibrating the closed loop's two bounds: that on sensing, and that on tracking its pieces."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from parc_core import Box, Circle, Scenario, load_robot
from parc_core.bench.common import Settings, Table
from parc_core.navigation.follower import turtlebot
from parc_core.navigation.surroundings import Surroundings
from parc_core.planning import piece_bound
from parc_core.planning.pieces import Pieces
from parc_core.poses import as_complex, from_frame, to_frame
from parc_core.robots.turtlebot3.drive import TICK
from parc_core.sensing.memory import sensing_bound
from parc_core.simulation.robot import SimulatedRobot
from parc_core.tracking.calibrate import rollouts_needed
from parc_core.world.senses import LIDARS
from parc_core.world.shapes import Shape, moved
from parc_core.world.surfaces import Surfaces

_NEAR = 0.2  # m from the robot's position within which surfaces are judged
_LENGTH = 0.95  # m of a drive


def sensing(settings: Settings) -> Iterator[Table]:
    """Measure how far true surfaces stand in what the memory calls free, and check the pieces' bound."""
    count, rows = settings.count(30, rollouts_needed(0.01, 0.99)), []
    for name, lidar in LIDARS.items():
        tasks = [(name, settings.seed, index) for index in range(count)]
        excess = np.array(list(settings.workers.map(intrusion, tasks)))
        rows.append(
            {
                "lidar": name,
                "bound mm": 1000 * sensing_bound(lidar.noise),
                "drives": count,
                "drives past the bound": int((excess > 0).sum()),
                "worst excess mm": 1000 * float(excess.max()),
            }
        )
    yield Table("The sensing bound", rows, "A negative excess is room left in the bound.")

    robot = load_robot("turtlebot3_burger")
    model, count = turtlebot(robot), 5000 if settings.full else 500
    bound, top = piece_bound.calibrate_pieces(model, robot.drift), Pieces(model.drive).top
    rng = np.random.default_rng([settings.seed, 1])
    errors, paces = piece_bound.random_runs(model, robot.drift, count, rng)
    outside = (errors > bound.at(paces)).any(axis=(1, 2)).sum()
    names = ("along mm", "across mm", "yaw mrad")
    yield Table(
        "The pieces' tracking bound, without the margins",
        [
            {"pace": pace, **dict(zip(names, (1000 * bound.at(share * top)).tolist(), strict=True))}
            for pace, share in (("at rest", 0.0), ("top speed", 1.0))
        ],
        f"{outside} of {count:,} fresh runs of {piece_bound.DURATION:g} s leave it.",
    )


def intrusion(task: tuple[str, int, int]) -> float:
    """Drive through a door and past thin legs. Return the most by which a surface passes the bound.

    The robot steers by its true pose here, so that nothing but the memory is on trial.
    """
    name, seed, index = task
    rng, lidar = np.random.default_rng([seed, index]), LIDARS[name]
    robot, turn = replace(load_robot("turtlebot3_burger"), lidar=lidar), rng.uniform(-3, 3)
    axis = np.array([0.0, 0.0, turn])
    obstacles = [moved(shape, axis) for shape in _course(rng)]
    start = np.array([0.0, 0.0, turn + rng.uniform(-0.8, 0.8)])
    simulated = SimulatedRobot(Scenario(robot, start, Circle([0, 0], 1), obstacles), rng, time=1.0)
    known, speed, worst = Surroundings(robot, lidar), rng.uniform(0.08, 0.18), -np.inf
    surfaces = Surfaces.near(obstacles, None, 0j, 2.0).points(0.003, 0j, 2.0)
    known.poses.add(simulated.time, start, 0.0, 0.0, parked=False)

    while (place := to_frame(axis, as_complex(simulated.pose))).real < _LENGTH:
        steer = np.angle(0.1 - 1j * place.imag) + turn - simulated.pose[2]
        if known.is_ready:
            simulated.command(speed * (abs(steer) < 0.3), float(np.clip(3 * steer, -1, 1)))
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
            near = from_frame(believed.pose, near[np.abs(near) < _NEAR])
            inside = near[known.memory.encloses(near)]
            discs = edge.discs[np.abs(edge.discs.centers - believed.position) < _NEAR + 0.05]
            depths = np.abs(inside[:, None] - discs.centers) - discs.radii
            worst = max(worst, depths.min(axis=1, initial=_NEAR).max(initial=-np.inf))
    return float(worst)


def _course(rng: np.random.Generator) -> list[Shape]:
    """Return a door across the x axis, with a leg before it and one after, half the time in a room."""
    half, near, far = rng.uniform(0.115, 0.18), 0.5, 0.5 + rng.uniform(0.02, 0.2)
    shapes: list[Shape] = [Box([near, half], [far, 1.5]), Box([near, -1.5], [far, -half])]
    for x in (rng.uniform(0.25, 0.45), far + rng.uniform(0.05, 0.2)):
        shapes.append(Circle([x, rng.choice([-1, 1]) * rng.uniform(0.125, 0.19)], 0.01))
    if rng.random() < 0.5:
        shapes += [Box([-1.1, -1.5], [-1, 1.5]), Box([2, -1.5], [2.1, 1.5])]
        shapes += [Box([-1, 1.5], [2, 1.6]), Box([-1, -1.6], [2, -1.5])]
    return shapes
