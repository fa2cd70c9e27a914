"""The server's decisions: when to plan, and when to stop a plan that is running."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from parc_core import InputError, Plan, Robot, Scenario, Status, plan
from parc_core.arrays import interpolate
from parc_core.planning.check import clearance
from parc_ros.logic.clocks import Instant, Patience
from parc_ros.logic.follower import turtlebot
from parc_ros.logic.odometry import OdometryLog
from parc_ros.logic.report import Report, aborted
from parc_ros.logic.world import Framed, Refusal, World

_GATHER = 0.05  # s for obstacles that were sent just before a goal to arrive
_LOOK_BACK = 0.3  # s of the plan already driven that a recheck still covers
_OVERTIME = 4.0  # s after its end at which a plan counts as over, should the tracker not say so


@dataclass(frozen=True, eq=False)
class _Request:
    goal: Framed
    key: object  # Equal for a repeat of the same message.
    since: Instant


@dataclass(frozen=True, eq=False)
class _Mission:
    request: _Request
    scenario: Scenario
    plan: Plan
    sent: float
    began: float | None = None


class Dispatcher:
    """Turns goals into plans. They go to `send`, stops to `halt`, and news to `report`."""

    def __init__(
        self,
        robot: Robot,
        send: Callable[[Scenario, Plan, Instant], None],
        halt: Callable[[], None],
        report: Callable[[Report], None],
        odom_timeout: float,
        input_timeout: float,
        max_legs: int | None = None,
    ) -> None:
        self._robot, self._max_legs, self._patience = robot, max_legs, Patience(input_timeout)
        self._send, self._halt, self._report = send, halt, report
        self.odometry = OdometryLog(turtlebot(robot).drive, odom_timeout)
        self.world = World()
        self._request: _Request | None = None
        self._mission: _Mission | None = None

    def on_goal(self, goal: Framed, key: object, now: Instant) -> None:
        """Take a goal. A run toward another goal is stopped first; a repeat changes nothing."""
        current = self._request or (self._mission and self._mission.request)
        if not (current and current.key == key):
            self._stop("A new goal arrived; stopping to plan for it.")
            self._request = _Request(goal, key, now)

    def on_tracker(self, state: str, now: Instant) -> None:
        """Take the tracker's news of the plan last sent."""
        if self._mission and state == "tracking":
            self._mission = replace(self._mission, began=now.ros)
        elif state in ("reached", "aborted"):
            self._mission = None

    def cancel(self) -> None:
        """Drop a goal that has not been planned for yet."""
        if self._request:
            self._request = None
            self._report(aborted("The goal was cancelled before it was planned for."))

    def recheck(self, now: Instant) -> None:
        """Stop the robot unless the rest of its plan is still safe among the obstacles."""
        if not (mission := self._mission) or self.odometry.problem(now):
            return
        plan, time = (
            mission.plan,
            0.0 if mission.began is None else now.ros - mission.began - _LOOK_BACK,
        )
        assert plan.tube is not None
        step = int(np.searchsorted(plan.time[1:-1], time, side="right"))
        here = interpolate(plan.time, plan.states[None], np.array([time]))[0]
        rest, tube = (
            np.concatenate([here, plan.states[step + 1 :]]),
            replace(plan.tube, bounds=plan.tube.bounds[step:]),
        )
        try:
            obstacles = self.world.obstacles(self.odometry.latest.frame)
        except Refusal as refusal:
            self._stop(f"The obstacles can no longer be checked. {refusal}")
            return
        if clearance(rest, replace(mission.scenario, obstacles=obstacles), tube).clearance <= 0:
            self._stop(
                "A new obstacle is in the way of the plan; send the goal again to plan around it."
            )

    def poll(self, now: Instant, has_tracker: bool = True) -> None:
        """Answer the waiting goal, once its inputs are there or have had their time to come."""
        self._patience.note(now)
        if (
            self._mission
            and not 0 <= now.ros - self._mission.sent < self._mission.plan.time[-1] + _OVERTIME
        ):
            self._mission = None
        request = self._request
        if not request or now.steady - request.since.steady < _GATHER:
            return
        patient = self._patience.lasts(request.since, now)
        try:
            scenario = self._scenario(request, now)
            if patient and not has_tracker:
                return
            self._answer(request, scenario, now)
        except InputError as error:
            self._report(Report("bad_input", f"{error}."))
        except Refusal as refusal:
            if patient and refusal.state != "bad_input":
                return
            self._report(Report(refusal.state, str(refusal)))
        self._request = None

    def _scenario(self, request: _Request, now: Instant) -> Scenario:
        if problem := self.odometry.problem(now):
            raise Refusal("no_odometry", problem)
        reading = self.odometry.latest
        goal = request.goal.resolve(reading.frame, "The goal")
        obstacles = self.world.obstacles(reading.frame)
        if not self.odometry.at_rest():
            raise Refusal(
                str(Status.OUTSIDE_ERROR_COVERAGE),
                "The robot is moving, and its error was measured from rest; stop it and send the goal again.",
            )
        return Scenario(self._robot, reading.pose, goal, obstacles, self._max_legs)

    def _answer(self, request: _Request, scenario: Scenario, now: Instant) -> None:
        answer = plan(scenario)
        values = {"planning_time": answer.planning_time}
        if answer.ok:
            values.update(clearance=answer.clearance, legs=len(answer.legs))
            for weakest in answer.calibration[:1]:
                values.update(
                    eps=weakest.eps, confidence=weakest.confidence, rollouts=weakest.rollouts
                )
            self._mission = _Mission(request, scenario, answer, now.ros)
        self._report(Report("planned" if answer.ok else str(answer.status), answer.message, values))
        self._send(scenario, answer, now)

    def _stop(self, sentence: str) -> None:
        if self._mission:
            self._mission = None
            self._halt()
            self._report(aborted(sentence))
