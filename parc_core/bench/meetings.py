"""Two robots that meet where only one can pass, judged from true poses."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from shapely import geometry

from parc_core import Box, Circle, Driver, OtherRobot, Scenario
from parc_core.arrays import Array
from parc_core.bench import worlds
from parc_core.bench.common import Settings, Table, burger_with
from parc_core.motion.drives import motion_of
from parc_core.poses import as_complex, as_pairs, compose, from_frame, inverse
from parc_core.simulation.closed_loop import LATENCY, START, Journey, Log
from parc_core.simulation.passer_by import ELSEWHERE
from parc_core.simulation.robot import SimulatedRobot
from parc_core.world.outlines import outline
from parc_core.world.shapes import moved

PLACES = {"door": (0.28, 0.1), "corridor": (0.3, 1.6)}
"""The width and the length of the way between two rooms, in metres."""

_ROOM = (1.4, 1.0)  # m: its depth, and half its width
_TELL_EVERY = 0.25  # s, as the servers do. Each is heard one such period late.
_CRUISE = 0.2  # m/s
_LIMIT = 120.0  # s
_TURRET = 0.035  # m: the radius of a Burger's lidar, which is all that another's sees of it
_EVERY = 5  # samples, of which one is judged for the distance between the two


@dataclass(eq=False)
class _Turret:
    """A Person that is another robot's lidar."""

    mount: complex
    radius: float = _TURRET
    robot: SimulatedRobot | None = None
    position: complex = ELSEWHERE

    def walk(self, seconds: float, pose: Array) -> None:
        if self.robot:
            self.position = from_frame(self.robot.pose, self.mount)


@dataclass(frozen=True, eq=False)
class Meeting:
    """How one went."""

    journeys: list[Journey]
    arrived: bool  # whether both did
    clearance: float  # the least, from a wall
    apart: float  # the least between the two


def meetings(settings: Settings) -> Iterator[Table]:
    """Send two Burgers through a door, and along a corridor, from its two ends."""
    rows: list[dict[str, object]] = []
    for place, (width, length) in PLACES.items():
        tasks = [(place, settings.seed, index) for index in range(settings.count(2, 40))]
        runs = list(settings.map(meet, tasks))
        seconds = [max(each.rest_time for each in run.journeys) for run in runs if run.arrived]
        row: dict[str, object] = {
            "way": f"{place}, {width} m wide and {length} m long",
            "both arrived": f"{sum(run.arrived for run in runs)} of {len(runs)}",
            "median s": float(np.median(seconds)) if seconds else None,
            "least apart mm": 1000 * min(run.apart for run in runs),
            "least from a wall mm": 1000 * min(run.clearance for run in runs),
        }
        rows.append(row)
    yield Table("Two robots that meet", rows, "In every other run, each lidar sees the other's.")


def meet(task: tuple[str, int, int]) -> Meeting:
    """Run one meeting, given the place, a seed and an index."""
    place, seed, index = task
    rng = np.random.default_rng([seed, index])
    # Either may set off so much later that the other is nearly through.
    lead = rng.uniform(-1, 1) * PLACES[place][1] / _CRUISE
    delays = max(lead, 0.0), max(-lead, 0.0)
    return drive_both(scenes_of(place, rng), rng, index % 2 == 1, delays)


def scenes_of(place: str, rng: np.random.Generator) -> list[Scenario]:
    """Return two robots' scenarios. Each starts in the room that the other is sent to."""
    width, length = PLACES[place]
    depth, side = _ROOM
    end = length / 2
    walls = [Box([-end, width / 2], [end, side]), Box([-end, -side], [end, -width / 2])]
    walls += worlds.outer_walls(end + depth, side)
    scenes = []
    for sign in (1, -1):
        x, y, yaw = rng.uniform([0.45, -0.4, -0.5], [0.65, 0.4, 0.5])
        start = [-sign * (end + x), y, yaw + np.pi * (sign < 0)]
        goal = Circle([sign * (end + 1.0), rng.uniform(-0.5, 0.5)], 0.12)
        scenes.append(Scenario(burger_with("lds02"), start, goal, walls))
    return scenes


def drive_both(
    scenes: list[Scenario],
    rng: np.random.Generator,
    sees: bool,
    delays: tuple[float, float] = (0, 0),
) -> Meeting:
    """Drive two robots that are truly localised, each after a delay. The first has right of way."""
    turrets = [
        _Turret(complex(*each.robot.lidar.mount[:2])) for each in scenes[::-1] if each.robot.lidar
    ]
    robots = [
        SimulatedRobot(scene, rng, [turret] * sees, START)
        for scene, turret in zip(scenes, turrets, strict=True)
    ]
    turrets[0].robot, turrets[1].robot = robots[::-1]
    drivers = [Driver(scene.robot, latency=LATENCY) for scene in scenes]
    logs = [Log(robot) for robot in robots]
    for driver, scene in zip(drivers, scenes, strict=True):
        driver.add_odometry(START, scene.start, 0.0, 0.0)
        driver.set_goal(scene.goal)

    period = motion_of(scenes[0].robot).period
    said: list[OtherRobot] = []
    while any(driver.is_active for driver in drivers) and robots[0].time < START + _LIMIT:
        for driver, delay in zip(drivers, delays, strict=True):
            driver.hold("It is not yet time." if robots[0].time < START + delay else None)
        frames = [compose(robot.pose, inverse(robot.odometry)) for robot in robots]
        for driver, frame, heard in zip(drivers, frames, said[::-1], strict=False):
            driver.set_robots({"other": heard.moved(inverse(frame))})
        for driver, frame, scene in zip(drivers, frames, scenes, strict=True):
            driver.move_goal(moved(scene.goal, inverse(frame)))
        said = [drivers[at].as_other_robot(at == 0).moved(frames[at]) for at in (0, 1)]
        for _ in range(round(_TELL_EVERY / period)):
            for log, driver in zip(logs, drivers, strict=True):
                log.drive(period, driver, driver.command)
    journeys = [log.journey(driver.status) for log, driver in zip(logs, drivers, strict=True)]
    return _judged(scenes, journeys)


def _judged(scenes: list[Scenario], journeys: list[Journey]) -> Meeting:
    alone = [replace(each, people=each.people[:, :0]) for each in journeys]
    verdicts = [
        worlds.judge(worlds.World(scene), each) for scene, each in zip(scenes, alone, strict=True)
    ]
    ones, others = (
        [
            geometry.Polygon(as_pairs(from_frame(pose, as_complex(outline(scene.robot.footprint)))))
            for pose in journey.states[::_EVERY]
        ]
        for scene, journey in zip(scenes, journeys, strict=True)
    )
    apart = min(one.distance(other) for one, other in zip(ones, others, strict=True))
    arrivals, clearances = zip(*verdicts, strict=True)
    return Meeting(journeys, all(arrivals), min(clearances), apart)
