"""Driving a simulated robot to a scenario's goal by its own senses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parc_core.arrays import Array
from parc_core.flight.file import Event
from parc_core.motion.drives import motion_of
from parc_core.navigation.driver import Driver, LocalTracker
from parc_core.navigation.record import Message, RunRecord
from parc_core.perception.world_model import WorldModel
from parc_core.planning.drifting import plan_with_drift
from parc_core.planning.refusals import refuse_start
from parc_core.robots.turtlebot3.drive import TICK
from parc_core.safety.report import Cause, Report, aborted
from parc_core.safety.trajectory import Trajectory
from parc_core.simulation.faults import Fault
from parc_core.simulation.passer_by import Person
from parc_core.simulation.robot import SimulatedRobot
from parc_core.world.robot import Robot, wheeled
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import Shape

LATENCY = 0.05
"""The seconds that planning is taken to last, unless it is measured."""

MAX_DURATION = 3600.0
"""Seconds of simulated time after which a run is stopped."""

START = 1.0
"""The seconds on the clock at the start. A stamp of 0 would mean that there is none."""

_COAST = 0.6  # s that a run goes on after it has ended, at least
_OUT_OF_ORDER = 0.001  # s by which a repeated reading is stamped earlier
_AT_REST = np.array([0.002, 0.01])  # m/s and rad/s

Watcher = Callable[[SimulatedRobot, Driver], None]


@dataclass(frozen=True, eq=False)
class Journey:
    """What happened in a run."""

    outcome: Report  # as the robot saw it
    time: Array  # (samples,)
    states: Array  # (samples, 3): the true poses
    people: Array  # (samples, people) complex
    cycle_times: Array  # seconds
    record: RunRecord | None = None  # what a bag would hold, on a clock that reads START at first
    timeline: Sequence[Event] = ()  # of the closed loop, on the clock of `time`

    @property
    def rest_time(self) -> float:
        """The time from which the robot truly stood still."""
        moves = np.diff(self.states, axis=0)
        rates = np.column_stack([np.hypot(*moves[:, :2].T), np.abs(moves[:, 2])]) / TICK
        return float(self.time[1:][(rates > _AT_REST).any(axis=1)].max(initial=0.0))


def as_it_stands(scenario: Scenario) -> Scenario:
    """Return a scenario without the map cells that lie wholly under the robot."""
    if scenario.map is None:
        return scenario
    start = np.asarray(scenario.start)
    return replace(scenario, map=scenario.map.cleared_under(scenario.robot.footprint, start))


def navigate(
    scenario: Scenario,
    rng: np.random.Generator,
    *,
    known: bool = False,
    map_guides: bool = False,
    people: Sequence[Person] = (),
    faults: Sequence[Fault] = (),
    glass: Sequence[Shape] = (),
    latency: float | None = LATENCY,
    patience: float = 20.0,
    limit: float = MAX_DURATION,
    watch: Watcher | None = None,
    driver: Any = None,
    begin: Callable[[Any], None] | None = None,
) -> Journey:
    """Run one robot until its goal ends. It is told the obstacles and the map only if `known`.

    It is always told of the `glass`, which its lidar does not see.
    With `map_guides` it is given the map in any case, as a guide only. `watch` is called after each cycle.
    A `driver` stands in for PARC's, with the same members for its senses, goal, commands and status.
    `begin` tells the driver what to do, in place of setting the scenario's goal.
    """
    scenario = as_it_stands(scenario)
    robot = SimulatedRobot(scenario, rng, people, START, faults)
    if refusal := refuse_start(scenario):
        return Log(robot).journey(Report(str(refusal.status), refusal.message))
    if scenario.robot.lidar is None:
        return _by_odometry(scenario, robot, known)
    log = Log(robot)
    driver = driver or RecordedDriver(scenario.robot, patience, latency, log.messages)
    driver.add_odometry(robot.time, scenario.start, 0.0, 0.0)
    if known or map_guides or glass:
        obstacles = (*scenario.obstacles, *glass) if known else glass
        grid = scenario.map if known or map_guides else None
        driver.set_obstacles(obstacles, grid, map_guides=map_guides)
    if begin:
        begin(driver)
    else:
        driver.set_goal(scenario.goal, scenario.goal_heading, scenario.bounds)

    def command(now: float) -> tuple[float, ...]:
        velocity = driver.command(now)
        if driver.cycle_time is not None and driver.is_active:
            log.cycle_times.append(driver.cycle_time)
            if watch:
                watch(robot, driver)
        return velocity

    period = motion_of(scenario.robot).period
    while driver.is_active:
        log.drive(period, driver, command)
        if robot.time - START > limit:
            driver.cancel(f"The run was stopped at the limit of {limit:g} s.")
    log.coast(period, driver, command)
    events = driver.timeline if isinstance(driver, RecordedDriver) else []
    timeline = [replace(event, time=round(event.time - START, 6)) for event in events]
    return replace(log.journey(driver.status), timeline=timeline)


def _by_odometry(scenario: Scenario, robot: SimulatedRobot, known: bool) -> Journey:
    """Drive one plan that allows for drift, as a robot without a lidar does."""
    log = Log(robot)
    model = wheeled(scenario.robot)
    if not known:
        sentence = "The robot has no lidar, and was not told the obstacles; add --known."
        return log.journey(Report("no_obstacle_data", sentence))
    plan = plan_with_drift(scenario)
    log.cycle_times.append(plan.planning_time)
    if plan.tube is None:
        return log.journey(Report(str(plan.status), plan.message))
    tracker = LocalTracker(scenario.robot)
    outcome = aborted(Cause.UNSETTLED, "The plan did not end.")
    tracker.follow(Trajectory(plan.time, plan.states, "", 0.0, plan.tube.bounds), robot.time)
    for _ in range(round((plan.time[-1] + 10) / model.controller.period)):
        log.drive(model.controller.period, tracker, tracker.command)
        if tracker.reports and tracker.reports[-1].state != "tracking":
            outcome = tracker.reports[-1]
            break
    log.coast(model.controller.period, tracker, tracker.command)
    return log.journey(outcome)


class RecordedDriver(Driver):
    """The driver of a simulated run, which keeps what passes to and from its tracker."""

    def __init__(
        self, robot: Robot, patience: float, latency: float | None, messages: list[Message]
    ) -> None:
        super().__init__(robot, patience=patience, latency=latency)
        self._messages = messages

    @property
    def world(self) -> WorldModel:
        """What the loop believes, for a judge to hold against the truth."""
        return self._loop.world

    @property
    def timeline(self) -> list[Event]:
        """The changes of its status."""
        return self._loop.reporter.events

    def _overhear(self, now: float, message: Trajectory | Report) -> None:
        self._messages.append((now, message))


class Log:
    """Steps a robot, and keeps what it did."""

    def __init__(self, robot: SimulatedRobot) -> None:
        self._robot = robot
        self._states = [robot.pose]
        self._people = [robot.places]
        self._odometry: list[tuple[float, ...]] = []
        self.messages: list[Message] = []
        self.cycle_times: list[float] = []

    def drive(
        self,
        seconds: float,
        listener: Driver | LocalTracker,
        command: Callable[[float], tuple[float, ...]],
    ) -> None:
        """Hold one command for some seconds, and pass on what the robot senses meanwhile."""
        robot = self._robot
        robot.command(*command(robot.time))
        for _ in range(round(seconds / TICK)):
            senses = robot.tick()
            if senses.odometry:
                pose, speed, turn_rate = senses.odometry
                listener.add_odometry(robot.time, pose, speed, turn_rate)
                if senses.repeats:
                    listener.add_odometry(robot.time - _OUT_OF_ORDER, pose, speed, turn_rate)
                self._odometry.append((robot.time, *pose.tolist(), speed, turn_rate))
            if senses.scan and not isinstance(listener, LocalTracker):
                listener.add_scan(senses.scan)
            if senses.cloud and not isinstance(listener, LocalTracker):
                listener.add_cloud(senses.cloud)
            self._states.append(robot.pose)
            self._people.append(robot.places)

    def coast(
        self,
        period: float,
        listener: Driver | LocalTracker,
        command: Callable[[float], tuple[float, ...]],
    ) -> None:
        """Go on after the run has ended, until the robot is truly at rest."""
        for _ in range(round(_COAST / period)):
            self.drive(period, listener, command)
        while (
            np.abs(self._robot.simulator.velocities)
            > np.resize(_AT_REST, self._robot.simulator.velocities.shape)
        ).any():
            self.drive(period, listener, lambda _: (0.0, 0.0))

    def journey(self, outcome: Report) -> Journey:
        """Return the run so far."""
        time = TICK * np.arange(len(self._states))
        people = np.array(self._people, dtype=complex)
        record = RunRecord(self.messages, np.reshape(self._odometry, (-1, 6)))
        states = np.array(self._states)
        cycle_times = np.array(self.cycle_times)
        return Journey(outcome, time, states, people, cycle_times, record)
