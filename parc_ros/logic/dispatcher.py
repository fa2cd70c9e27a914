"""The server's decisions: when to plan, and when to stop a plan that is running."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from parc_core import InputError, OccupancyMap, ParcError, Plan, Robot, Scan, Scenario, Status, plan
from parc_core.arrays import Array, interpolate
from parc_core.navigation.clocks import Instant, Patience
from parc_core.navigation.follower import turtlebot
from parc_core.navigation.odometry import OdometryLog, Reading
from parc_core.navigation.report import Report, aborted
from parc_core.navigation.trajectory import PAUSE, Trajectory
from parc_core.planning.drifting import plan_with_drift, spare_under_drift
from parc_core.poses import as_complex
from parc_core.sensing.odometry import PoseHistory, Travel
from parc_core.world.check import clearance, goal_depth
from parc_core.world.shapes import Shape
from parc_ros.common.parameters import ServerParameters
from parc_ros.logic import lidar
from parc_ros.logic.echoes import Repeats
from parc_ros.logic.mounting import Locate
from parc_ros.logic.pilot import Pilot
from parc_ros.logic.world import LOST, Framed, Localisation, Lookup, Refusal, World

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
    localisation: Localisation
    since: tuple[Travel, Travel] | None  # the drift that it allows for, as in plan_with_drift
    began: float | None = None


class Dispatcher:
    """Turns goals into plans, or hands them to the closed loop if there is a stream of scans.

    Plans go to `send`, the loop's trajectories and every stop to `steer`, and news to `report`.
    """

    def __init__(
        self,
        robot: Robot,
        settings: ServerParameters,
        send: Callable[[Scenario, Plan, Instant], None],
        steer: Callable[[Trajectory | None], None],
        report: Callable[[Report], None],
        lookup: Lookup = lambda *_: None,
        locate: Locate | None = None,
    ) -> None:
        self._robot, self._settings, self._tf = robot, settings, lookup
        self._send, self._steer, self._report = send, steer, report
        self._patience = Patience(settings.input_timeout)
        self.odometry = OdometryLog(turtlebot(robot).drive, settings.odom_timeout)
        self.world = World(self._lookup, settings.fixed_frames.replace(",", " ").split())
        self._request: _Request | None = None
        self._mission: _Mission | None = None
        self._repeats = Repeats()
        self._scans = lidar.ScanFeed(robot, settings, self.odometry, self.world, locate)
        self._travel = PoseHistory(robot.drift)
        self._told: Travel | None = None  # when the markers or the map last came
        self.pilot: Pilot | None = None
        if settings.closed_loop and settings.use_scan and settings.max_legs != 1 and robot.lidar:
            self.pilot = Pilot(robot, settings, self.world, steer, report)
        self._piloted: object = None  # the key of the pilot's goal

    def on_odometry(self, reading: Reading, now: Instant) -> None:
        """Take a reading that `odometry` has logged."""
        self._travel.add(
            reading.stamp or now.ros,
            reading.pose,
            reading.speed,
            reading.turn_rate,
            not self._mission,
        )
        if self.pilot:
            self.pilot.on_odometry(reading, now)
        if self._told is None and self.world.frames:
            self._told = self._travelled()

    def on_goal(self, goal: Framed[Shape], key: object, now: Instant) -> None:
        """Take a goal. A run toward another goal is stopped first; a repeat changes nothing.

        A goal that keeps repeating is driven to once, so that it cannot undo a cancel or an abort.
        """
        mission = self._mission
        is_lost = mission and mission.began is None and now.ros - mission.sent > _UNHEARD
        current = self._request or (mission and not is_lost and mission.request)
        is_piloted = self.pilot and self.pilot.goal and self._piloted == key
        if self._repeats.is_spent(key, now) or is_piloted or (current and current.key == key):
            return
        self._end("A new goal arrived; stopping to plan for it.", now)
        if not self.odometry.problem(now):
            goal = self.world.pinned(goal, self.odometry.latest.frame)
        self._request = _Request(goal, key, now)

    def on_scan(self, scan: Scan | str, frame: str, now: Instant) -> None:
        """Take a scan, or the reason why one could not be read."""
        mounted = self._scans.add(scan, frame, now)
        if self.pilot and mounted and isinstance(scan, Scan):
            self.pilot.on_scan(scan, mounted, now)
        if not self._is_looping:
            self._scans.place(now)
            self._recheck(now)
        elif self._mission:
            self._plan_again("A lidar has started, so the closed loop takes over.", now)
        elif self.pilot and self._scans.refusal:
            self.pilot.stop(f"The obstacles can no longer be checked. {self._scans.refusal}", now)

    def on_obstacles(self, now: Instant) -> None:
        """Take note that the markers or the map have changed."""
        self._told = None
        if not self.odometry.problem(now):
            self.world.pin(self.odometry.latest.frame)
            self._told = self._travelled()
        self._follow_localisation(now)
        self._recheck(now)

    def _recheck(self, now: Instant) -> None:
        """Stop unless the rest of the plan is still safe."""
        if self._mission and not self._is_clear(self._mission, now):
            self._stop(
                "A new obstacle is in the way of the plan; send the goal again to plan around it."
            )

    def _follow_localisation(self, now: Instant) -> None:
        """If a fixed frame has moved, plan again unless the plan is still safe and ends in the goal."""
        if not (mission := self._mission):
            return
        localisation = self.world.localisation(mission.frame, mission.request.goal)
        if not localisation.differs_from(mission.localisation):
            return
        self._mission = replace(mission, localisation=localisation)
        try:
            goal = self.world.resolve(mission.request.goal, mission.frame, "The goal")
        except Refusal as refusal:
            self._stop(f"The goal can no longer be checked. {refusal}")
            return
        plan = mission.plan
        arrives = goal_depth(plan.states[-1], replace(mission.scenario, goal=goal), plan.tube) > 0
        if not (self._is_clear(mission, now) and arrives):
            self._plan_again(
                "Localisation has moved the goal or the obstacles; planning again.", now
            )

    def _is_clear(self, mission: _Mission, now: Instant) -> bool:
        """Whether the rest of a plan is safe. If that cannot be told, this stops the run."""
        plan = mission.plan
        assert plan.tube is not None
        time = 0.0 if mission.began is None else now.ros - mission.began - _LOOK_BACK
        step = int(np.searchsorted(plan.time[1:-1], time, side="right"))
        here = interpolate(plan.time, plan.states[None], np.array([time]))[0]
        rest = np.vstack([here, plan.states[step + 1 :]])
        tube = replace(plan.tube, bounds=plan.tube.bounds[step:])
        try:
            obstacles, grid = self._obstacles(mission.frame)
            scenario = replace(mission.scenario, obstacles=obstacles, map=grid)
            if mission.since and not self.world.scan:
                return spare_under_drift(scenario, plan, *mission.since, step)[0] > 0
            return clearance(rest, scenario, tube).clearance > 0
        except (Refusal, InputError) as refusal:
            self._stop(f"The obstacles can no longer be checked. {refusal}")
            return False

    def _plan_again(self, sentence: str, now: Instant) -> None:
        """Stop the robot, and keep its goal."""
        if mission := self._mission:
            self._mission, self._request = None, replace(mission.request, since=now)
            self._steer(PAUSE)
            self._report(Report("waiting", sentence))

    def on_tracker(self, report: Report, now: Instant) -> None:
        """Take the tracker's news. News of an earlier plan, which may come late, is ignored."""
        if self.pilot:
            self.pilot.on_tracker(report, now)
        mission = self._mission
        if not mission or abs(report.values.get("plan_stamp", mission.sent) - mission.sent) > 1e-5:
            return
        if report.state == "tracking":
            self._mission = replace(mission, began=now.ros)
        elif report.state in ("reached", "aborted"):
            self._mission = None
            if "plan_stamp" not in report.values:  # Not the tracker's own news: it may still drive.
                self._steer(None)

    def on_odometry_jump(self, sentence: str) -> None:
        """Forget what was placed by way of the robot's pose, since that has lost its meaning."""
        self.world.lose_place()
        self._travel, self._told = PoseHistory(self._robot.drift), None
        if self.pilot:
            self.pilot.on_odometry_fault(sentence)
        if self._request and self._request.goal.is_pinned:
            self._request = replace(self._request, goal=LOST)

    def awaits_tracker(self, now: Instant) -> bool:
        """Whether a plan has just been sent, and no tracker has answered it."""
        mission = self._mission
        return bool(mission and mission.began is None and now.ros - mission.sent < _UNHEARD)

    def cancel(self, now: Instant) -> None:
        """Drop a goal that has not been planned for yet, and a plan that has only just been sent."""
        self._repeats.spend()
        if self.pilot:
            self.pilot.stop("The run was cancelled.", now)
        if self._mission and self._mission.began is None:
            self._stop("The run was cancelled.")
        if self._request:
            self._request = None
            self._report(aborted("The goal was cancelled before it was planned for."))

    def shut_down(self, cause: str, now: Instant) -> None:
        """Stop the run, since nothing will watch for new obstacles."""
        self._end(f"The server was ended by {cause}.", now)

    def poll(self, now: Instant, has_tracker: bool = True, has_lidar: bool = False) -> None:
        """Answer the waiting goal, once its inputs are there or have had their time to come."""
        self._patience.note(now)
        if self.pilot:
            self.pilot.poll(now)
        self._follow_localisation(now)
        if self._mission and now.ros < self._mission.sent:
            self._stop("The clock jumped back to before the plan was made.")
        if (
            self._mission
            and now.ros - self._mission.sent >= self._mission.plan.time[-1] + _OVERTIME
        ):
            self._mission = None
            self._steer(None)
        if self._mission and (problem := self._scans.problem(now)):
            self._stop(problem)
        request = self._request
        if not request or now.steady - request.since.steady < _GATHER:
            return
        patient = self._patience.lasts(request.since, now)
        if patient and self.pilot and not self._is_looping and (has_lidar or self._scans.count):
            return
        try:
            if self.pilot and self._is_looping:
                if not has_tracker:
                    raise Refusal("aborted", "No tracker is listening; start pd_tracker.")
                self._hand_over(request, self.pilot, now)
            else:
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

    @property
    def _is_looping(self) -> bool:
        """Whether goals go to the closed loop."""
        return self.pilot is not None and self._scans.is_stream

    def _obstacles(self, frame: str) -> tuple[list[Shape], OccupancyMap | None]:
        if reading := self.odometry.newest:
            self.world.clear_under(self._robot.footprint, reading.pose, frame)
        return self.world.obstacles(frame)

    def _travelled(self) -> Travel:
        """Return the robot's travel, with its position in the odometry's frame."""
        return replace(self._travel.travel, position=as_complex(self.odometry.latest.pose))

    def _hand_over(self, request: _Request, pilot: Pilot, now: Instant) -> None:
        """Give a goal to the closed loop, or raise Refusal."""
        if problem := self.odometry.problem(now):
            raise Refusal("no_odometry", problem)
        if self._scans.refusal:
            raise Refusal(self._scans.refusal.state, str(self._scans.refusal))
        if problem := self._scans.problem(now):
            raise Refusal("no_obstacle_data", problem)
        self._require_rest()
        pilot.begin(self.world.pinned(request.goal, self.odometry.latest.frame), now)
        self._piloted = request.key
        self._repeats.spend()

    def _scenario(self, request: _Request, now: Instant) -> Scenario:
        if problem := self.odometry.problem(now):
            raise Refusal("no_odometry", problem)
        reading = self.odometry.latest
        goal = self.world.resolve(request.goal, reading.frame, "The goal")
        self._scans.place(now)
        obstacles, grid = self._obstacles(reading.frame)
        if problem := self._scans.problem(now):
            raise Refusal("no_obstacle_data", problem)
        self._require_rest()
        return Scenario(
            self._robot, reading.pose, goal, obstacles, self._settings.max_legs or None, map=grid
        )

    def _require_rest(self) -> None:
        if not self.odometry.at_rest():
            raise Refusal(
                str(Status.OUTSIDE_ERROR_COVERAGE),
                "The robot is moving, and its error was measured from rest; stop it and send the goal again.",
            )

    def _answer(
        self, request: _Request, scenario: Scenario, now: Instant, has_tracker: bool
    ) -> None:
        frame, budget = self.odometry.latest.frame, self._settings.time_budget
        localisation = self.world.localisation(frame, request.goal)
        drifting = self.world.frames - localisation.poses.keys()
        since = None
        if request.goal.frame in localisation.poses and not (drifting or self.world.scan):
            answer = plan(scenario, time_budget=budget)
        else:
            here = self._travelled()
            since = self._told if drifting and self._told else here, here
            answer = plan_with_drift(scenario, budget, since)
        values = {"planning_time": answer.planning_time}
        if answer.ok:
            self._repeats.spend()
            values.update(clearance=answer.clearance, legs=len(answer.legs))
            for weakest in answer.calibration[:1]:
                values.update(
                    eps=weakest.eps, confidence=weakest.confidence, rollouts=weakest.rollouts
                )
            self._mission = _Mission(
                request, scenario, answer.without_sets(), frame, now.ros, localisation, since
            )
        message = answer.message + " No tracker is listening, so nothing will move." * (
            answer.ok and not has_tracker
        )
        self._report(Report("planned" if answer.ok else str(answer.status), message, values))
        self._send(scenario, answer, now)

    def _end(self, sentence: str, now: Instant) -> None:
        """End whichever kind of run is under way."""
        self._stop(sentence)
        if self.pilot:
            self.pilot.stop(sentence, now)

    def _stop(self, sentence: str) -> None:
        if self._mission:
            self._mission = None
            self._steer(None)
            self._report(aborted(sentence))
