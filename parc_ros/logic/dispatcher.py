"""The server's decisions: when to plan, and when to stop a plan that is running."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from parc_core import InputError, ParcError, Plan, Robot, Scenario, Status, plan
from parc_core.arrays import Array, interpolate
from parc_core.navigation.clocks import Instant, Patience
from parc_core.navigation.follower import turtlebot
from parc_core.navigation.odometry import OdometryLog
from parc_core.navigation.report import Report, aborted
from parc_core.world.check import clearance
from parc_core.world.shapes import Shape
from parc_ros.common.parameters import ServerParameters
from parc_ros.logic import lidar
from parc_ros.logic.echoes import Repeats
from parc_ros.logic.world import LOST, Framed, Lookup, Refusal, World, no_transform

_GATHER = 0.05  # s for obstacles that were sent just before a goal to arrive
_LOOK_BACK = 0.3  # s of the plan already driven that a recheck still covers
_UNHEARD = 4.0  # s after which a plan that no tracker has begun counts as lost
_OVERTIME = 4.0  # s after its end at which a plan counts as over, should the tracker not say so


@dataclass(frozen=True, eq=False)
class _Request:
    goal: Framed[Shape]
    key: object  # Equal for a repeat of the same message.
    since: Instant


@dataclass(frozen=True, eq=False)
class _Mission:
    request: _Request
    scenario: Scenario
    plan: Plan
    frame: str
    sent: float
    began: float | None = None


class Dispatcher:
    """Turns goals into plans. Answers go to `send`, stops to `halt`, and news to `report`."""

    def __init__(
        self,
        robot: Robot,
        settings: ServerParameters,
        send: Callable[[Scenario, Plan, Instant], None],
        halt: Callable[[], None],
        report: Callable[[Report], None],
        lookup: Lookup = lambda *_: None,
    ) -> None:
        self._robot, self._settings, self._tf = robot, settings, lookup
        self._send, self._halt, self._report = send, halt, report
        self._patience = Patience(settings.input_timeout)
        self.odometry = OdometryLog(turtlebot(robot).drive, settings.odom_timeout)
        self.world = World(self._lookup, settings.fixed_frames.replace(",", " ").split())
        self._request: _Request | None = None
        self._mission: _Mission | None = None
        self._repeats = Repeats()
        self._unplaced: lidar.Scan | None = None
        self._scans: deque[float] = deque(
            maxlen=2
        )  # when the last were placed, on the steady clock

    def on_goal(self, goal: Framed[Shape], key: object, now: Instant) -> None:
        """Take a goal. A run toward another goal is stopped first; a repeat changes nothing.

        A goal that keeps repeating is driven to once, so that it cannot undo a cancel or an abort.
        """
        mission = self._mission
        is_lost = mission and mission.began is None and now.ros - mission.sent > _UNHEARD
        current = self._request or (mission and not is_lost and mission.request)
        if self._repeats.is_spent(key, now) or (current and current.key == key):
            return
        self._stop("A new goal arrived; stopping to plan for it.")
        if not self.odometry.problem(now):
            goal = self.world.pinned(goal, self.odometry.latest.frame)
        self._request = _Request(goal, key, now)

    def on_scan(self, scan: lidar.Scan | str, now: Instant) -> None:
        """Take a scan, or the reason why one could not be read. It replaces the last."""
        if isinstance(scan, str):
            self.world.scan, self._unplaced = (
                Refusal("bad_input", f"The scan cannot be used: {scan}."),
                None,
            )
        else:
            self._unplaced = scan
            self._place_scan(now)
        self.on_obstacles(now)

    def on_obstacles(self, now: Instant) -> None:
        """Take note that the world has changed, and stop unless the rest of the plan is still safe."""
        if not self.odometry.problem(now):
            self.world.pin(self.odometry.latest.frame)
        if not (mission := self._mission):
            return
        plan, time = (
            mission.plan,
            0.0 if mission.began is None else now.ros - mission.began - _LOOK_BACK,
        )
        assert plan.tube is not None
        step = int(np.searchsorted(plan.time[1:-1], time, side="right"))
        here = interpolate(plan.time, plan.states[None], np.array([time]))[0]
        rest, tube = (
            np.vstack([here, plan.states[step + 1 :]]),
            replace(plan.tube, bounds=plan.tube.bounds[step:]),
        )
        try:
            obstacles, grid = self.world.obstacles(mission.frame)
            nearest = clearance(
                rest, replace(mission.scenario, obstacles=obstacles, map=grid), tube
            )
        except (Refusal, InputError) as refusal:
            self._stop(f"The obstacles can no longer be checked. {refusal}")
            return
        if not nearest.clearance > 0:
            self._stop(
                "A new obstacle is in the way of the plan; send the goal again to plan around it."
            )

    def on_tracker(self, report: Report, now: Instant) -> None:
        """Take the tracker's news. News of an earlier plan, which may come late, is ignored."""
        mission = self._mission
        if not mission or abs(report.values.get("plan_stamp", mission.sent) - mission.sent) > 1e-5:
            return
        if report.state == "tracking":
            self._mission = replace(mission, began=now.ros)
        elif report.state in ("reached", "aborted"):
            self._mission = None
            if "plan_stamp" not in report.values:  # Not the tracker's own news: it may still drive.
                self._halt()

    def on_odometry_jump(self, _: str) -> None:
        """Forget what was placed by way of the robot's pose, since that has lost its meaning."""
        self.world.lose_place()
        if self._request and self._request.goal.is_pinned:
            self._request = replace(self._request, goal=LOST)

    def awaits_tracker(self, now: Instant) -> bool:
        """Whether a plan has just been sent, and no tracker has answered it."""
        mission = self._mission
        return bool(mission and mission.began is None and now.ros - mission.sent < _UNHEARD)

    def cancel(self) -> None:
        """Drop a goal that has not been planned for yet, and a plan that has only just been sent."""
        self._repeats.spend()
        if self._mission and self._mission.began is None:
            self._stop("The run was cancelled.")
        if self._request:
            self._request = None
            self._report(aborted("The goal was cancelled before it was planned for."))

    def shut_down(self, cause: str) -> None:
        """Stop the run, since nothing will watch for new obstacles."""
        self._stop(f"The server was ended by {cause}.")

    def poll(self, now: Instant, has_tracker: bool = True) -> None:
        """Answer the waiting goal, once its inputs are there or have had their time to come."""
        self._patience.note(now)
        if self._mission and now.ros < self._mission.sent:
            self._stop("The clock jumped back to before the plan was made.")
        if (
            self._mission
            and now.ros - self._mission.sent >= self._mission.plan.time[-1] + _OVERTIME
        ):
            self._mission = None
            self._halt()
        if self._mission and (problem := self._scan_problem(now)):
            self._stop(problem)
        request = self._request
        if not request or now.steady - request.since.steady < _GATHER:
            return
        patient = self._patience.lasts(request.since, now)
        try:
            scenario = self._scenario(request, now)
            if patient and not has_tracker:
                return
            self._answer(request, scenario, now, has_tracker)
        except ParcError as error:
            self._report(Report("bad_input", f"The request cannot be used: {error}."))
        except Refusal as refusal:
            if patient and refusal.state != "bad_input":
                return
            self._report(Report(refusal.state, str(refusal)))
        self._request = None

    def _lookup(self, target: str, source: str) -> Array | None:
        """Return a frame's pose by tf2. The robot's own frame needs none, given odometry."""
        reading = self.odometry.newest
        if reading and (target, source) == (reading.frame, reading.body_frame):
            return reading.pose
        return self._tf(target, source)

    def _place_scan(self, now: Instant) -> None:
        scan, padding = self._unplaced, self._settings.scan_padding
        if scan is None:
            return
        problem = self.odometry.problem(now)
        if not (problem or self.odometry.covers(scan.times)):
            problem = (
                "The scan's stamp is outside the last second of odometry; check the lidar's clock."
            )
        if problem:
            # An older scan stands meanwhile. The first one must not be taken for an empty room.
            self.world.scan = (
                Refusal("no_odometry", problem) if self.world.scan is None else self.world.scan
            )
            return
        body = self.odometry.latest.body_frame
        mount = np.zeros(3) if scan.frame == body else self._tf(body, scan.frame)
        if mount is None and not self._settings.scan_mount:
            self.world.scan = no_transform(
                "The scan", scan.frame, self.odometry.latest.frame, "; set scan_mount."
            )
            return
        try:
            pose = np.array(self._settings.scan_mount) if mount is None else mount
            self.world.scan = lidar.place(
                scan, pose, self.odometry, self._robot, padding, self._settings.scan_depth
            )
        except InputError as error:
            self.world.scan = Refusal("bad_input", f"The scan cannot be used: {error}.")
        self._unplaced = None
        self._scans.append(now.steady)

    def _scan_problem(self, now: Instant) -> str | None:
        """Say so if a lidar has stopped. A single scan is a snapshot, and does not go stale."""
        if (
            len(self._scans) > 1
            and (age := now.steady - self._scans[-1]) > self._settings.scan_timeout
        ):
            return f"The scan is stale: the last usable one is {age:.1f} s old."
        return None

    def _scenario(self, request: _Request, now: Instant) -> Scenario:
        if problem := self.odometry.problem(now):
            raise Refusal("no_odometry", problem)
        reading = self.odometry.latest
        goal = self.world.resolve(request.goal, reading.frame, "The goal")
        self._place_scan(now)
        obstacles, grid = self.world.obstacles(reading.frame)
        if problem := self._scan_problem(now):
            raise Refusal("no_obstacle_data", problem)
        if not self.odometry.at_rest():
            raise Refusal(
                str(Status.OUTSIDE_ERROR_COVERAGE),
                "The robot is moving, and its error was measured from rest; stop it and send the goal again.",
            )
        return Scenario(
            self._robot, reading.pose, goal, obstacles, self._settings.max_legs or None, map=grid
        )

    def _answer(
        self, request: _Request, scenario: Scenario, now: Instant, has_tracker: bool
    ) -> None:
        answer = plan(scenario, time_budget=self._settings.time_budget)
        values = {"planning_time": answer.planning_time}
        if answer.ok:
            self._repeats.spend()
            values.update(clearance=answer.clearance, legs=len(answer.legs))
            for weakest in answer.calibration[:1]:
                values.update(
                    eps=weakest.eps, confidence=weakest.confidence, rollouts=weakest.rollouts
                )
            self._mission = _Mission(
                request, scenario, answer.without_sets(), self.odometry.latest.frame, now.ros
            )
        message = answer.message + " No tracker is listening, so nothing will move." * (
            answer.ok and not has_tracker
        )
        self._report(Report("planned" if answer.ok else str(answer.status), message, values))
        self._send(scenario, answer, now)

    def _stop(self, sentence: str) -> None:
        if self._mission:
            self._mission = None
            self._halt()
            self._report(aborted(sentence))
