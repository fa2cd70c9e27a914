"""The server's side of an open-loop plan: it makes one, and stops it if it turns unsafe."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from parc_core import InputError, Plan, Robot, Scenario, plan
from parc_core.arrays import interpolate
from parc_core.motion.speed_limit import NO_LIMIT, SpeedLimit
from parc_core.perception.odometry import PoseHistory, Travel
from parc_core.planning.drifting import plan_with_drift, spare_under_drift
from parc_core.poses import as_complex, lengths_along
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import Reading
from parc_core.safety.report import Cause, Report, aborted
from parc_core.safety.trajectory import PAUSE, Trajectory
from parc_core.tracking.table import weakest
from parc_core.world.check import clearance, goal_depth
from parc_ros.logic.bras_server.goals import Request
from parc_ros.logic.bras_server.inputs import Inputs
from parc_ros.logic.bras_server.placing import Localisation
from parc_ros.logic.common.refusal import Refusal
from parc_ros.logic.parameters import ServerParameters

_LOOK_BACK = 0.3  # s of the plan already driven that a recheck still covers
_UNHEARD = 4.0  # s after which a plan that no tracker has begun counts as lost
_OVERTIME = 4.0  # s after its end at which a plan counts as over, should the tracker not say so
_TOO_FAST = (
    "The plan is faster than the speed limit, and only the closed loop can slow down; give the robot "
    "a lidar, or a robot file with slower planning and moves."
)


@dataclass(frozen=True)
class Outputs:
    """Where the server's decisions go."""

    send: Callable[[Scenario, Plan, Instant], None]  # a plan or a refusal
    steer: Callable[[Trajectory | None], None]  # the closed loop's trajectories, and every stop
    report: Callable[[Report], None]


@dataclass(frozen=True, eq=False)
class _Run:
    request: Request
    scenario: Scenario
    plan: Plan
    frame: str
    sent: float
    localisation: Localisation
    since: tuple[Travel, Travel] | None  # the drift that it allows for, as in plan_with_drift
    began: float | None = None


class OpenLoopRunner:
    """Runs one plan at a time. A goal that needs a new plan is given back to `requeue`."""

    def __init__(
        self,
        robot: Robot,
        settings: ServerParameters,
        inputs: Inputs,
        outputs: Outputs,
        requeue: Callable[[Request], None],
    ) -> None:
        self._robot = robot
        self._settings = settings
        self._inputs = inputs
        self._obstacles = inputs.obstacles
        self._odometry = inputs.odometry
        self._outputs = outputs
        self._requeue = requeue
        self._run: _Run | None = None
        self._poses = PoseHistory(robot.drift)
        self._given_at: Travel | None = None  # when the markers or the map last came
        self._limit = NO_LIMIT

    @property
    def is_running(self) -> bool:
        """Whether a plan has been sent, and has not ended."""
        return self._run is not None

    @property
    def request(self) -> Request | None:
        """The goal of the plan that is running."""
        return self._run.request if self._run else None

    def remaining(self, now: Instant) -> tuple[float, float]:
        """Return the metres and the seconds that are left of the plan."""
        assert self._run is not None
        plan = self._run.plan
        began = self._run.began
        time = 0.0 if began is None else now.ros - began
        lengths = lengths_along(as_complex(plan.states))
        driven = np.interp(time, plan.time, lengths)
        return float(lengths[-1] - driven), max(float(plan.time[-1]) - time, 0.0)

    def limit_speed(self, limit: SpeedLimit) -> None:
        """Stop a plan that is faster than a limit, and refuse later ones."""
        self._limit = limit
        if self._run and _is_too_fast(self._run.plan, limit):
            self.stop(Cause.SPEED_LIMIT, _TOO_FAST)

    def is_heading_for(self, key: object, now: Instant) -> bool:
        """Whether a tracker has begun, or may yet begin, a plan for the goal with this key."""
        run = self._run
        if run is None or run.request.key != key:
            return False
        return run.began is not None or self.awaits_tracker(now)

    def awaits_tracker(self, now: Instant) -> bool:
        """Whether a plan has just been sent, and no tracker has answered it."""
        run = self._run
        return bool(run and run.began is None and now.ros - run.sent < _UNHEARD)

    def answer(self, request: Request, scenario: Scenario, now: Instant, has_tracker: bool) -> None:
        """Plan, and send the plan or the refusal."""
        frame = self._odometry.latest.frame
        budget = self._settings.time_budget
        localisation = self._obstacles.localisation(frame, request.goal.frame)
        drifting = self._obstacles.frames - localisation.poses.keys()
        since = None
        if request.goal.frame in localisation.poses and not (
            drifting or any(self._obstacles.scans.values())
        ):
            answer = plan(scenario, time_budget=budget)
        else:
            here = self._travelled()
            since = self._given_at if drifting and self._given_at else here, here
            answer = plan_with_drift(scenario, budget, since)
        if answer.ok and _is_too_fast(answer, self._limit):
            self._end(request, aborted(Cause.SPEED_LIMIT, _TOO_FAST))
            return
        news = _news_of(answer, has_tracker)
        if answer.ok:
            kept = answer.without_sets()
            self._run = _Run(request, scenario, kept, frame, now.ros, localisation, since)
            self._outputs.report(news)
        else:
            self._end(request, news)
        self._outputs.send(scenario, answer, now)

    def on_odometry(self, reading: Reading, now: Instant) -> None:
        """Take a reading that the odometry's log holds."""
        stamp = reading.stamp or now.ros
        parked = not self._run
        self._poses.add(stamp, reading.pose, reading.speed, reading.turn_rate, parked)
        if self._given_at is None and self._obstacles.frames:
            self._given_at = self._travelled()

    def on_odometry_jump(self) -> None:
        """Count drift afresh."""
        self._poses = PoseHistory(self._robot.drift)
        self._given_at = None

    def on_obstacles(self, now: Instant) -> None:
        """Take note that the markers or the map have changed."""
        self._given_at = None if self._odometry.problem(now) else self._travelled()
        self._follow_localisation(now)
        self.recheck(now)

    def on_layer(self, now: Instant) -> None:
        """Plan again if a layer, the mask or localisation's uncertainty has come into the way."""
        if self._run and not self._is_clear(self._run, now):
            self.plan_again("The obstacles have moved or grown; planning again.", now)

    def on_tracker(self, report: Report, now: Instant) -> None:
        """Take the tracker's news. News of an earlier plan, which may come late, is ignored."""
        run = self._run
        if not run or not report.is_about(run.sent):
            return
        if report.state == "tracking":
            self._run = replace(run, began=now.ros)
        elif report.state in ("reached", "aborted"):
            self._run = None
            run.request.on_end(report)
            if not report.is_trackers:  # The tracker may still be driving.
                self._outputs.steer(None)

    def poll(self, now: Instant) -> None:
        """Follow localisation, and end a plan that the clock has left behind."""
        self._follow_localisation(now)
        if self._run and now.ros < self._run.sent:
            self.stop(Cause.CLOCK, "The clock jumped back to before the plan was made.")
        if self._run and now.ros - self._run.sent >= self._run.plan.time[-1] + _OVERTIME:
            self.stop(
                Cause.TRACKER, "The plan's time is over, and no tracker has said how it ended."
            )

    def recheck(self, now: Instant) -> None:
        """Stop unless the rest of the plan is still safe."""
        if self._run and not self._is_clear(self._run, now):
            self.stop(
                Cause.BLOCKED,
                "A new obstacle is in the way of the plan; send the goal again to plan around it.",
            )

    def plan_again(self, sentence: str, now: Instant, grace: float = 0.0) -> None:
        """Stop the robot, and keep its goal. That waits at least `grace` seconds for its inputs."""
        if run := self._run:
            self._run = None
            self._requeue(replace(run.request, since=now, grace=grace))
            self._outputs.steer(PAUSE)
            self._outputs.report(Report("waiting", sentence))

    def cancel(self) -> None:
        """Withdraw a plan that no tracker has begun. One that has begun is the tracker's to end."""
        if self._run and self._run.began is None:
            self.stop(Cause.CANCELLED, "The run was cancelled.")

    def stop(self, cause: Cause, sentence: str) -> None:
        """End the plan and its goal."""
        if run := self._run:
            self._run = None
            self._outputs.steer(None)
            self._end(run.request, aborted(cause, sentence))

    def _end(self, request: Request, report: Report) -> None:
        self._outputs.report(report)
        request.on_end(report)

    def _follow_localisation(self, now: Instant) -> None:
        """If a fixed frame has moved, plan again unless the plan is still safe and ends in the goal."""
        if not (run := self._run):
            return
        localisation = self._obstacles.localisation(run.frame, run.request.goal.frame)
        if not localisation.differs_from(run.localisation):
            return
        self._run = replace(run, localisation=localisation)
        try:
            goal = self._obstacles.placer.resolve(run.request.goal, run.frame, "The goal")
        except Refusal as refusal:
            self.stop(Cause.OBSTACLE_DATA, f"The goal can no longer be checked. {refusal}")
            return
        scenario = replace(run.scenario, goal=goal.region, goal_heading=goal.heading)
        depth = goal_depth(run.plan.states[-1], scenario, run.plan.tube)
        if not (self._is_clear(run, now) and depth > 0):
            self.plan_again(
                "Localisation has moved the goal or the obstacles; planning again.", now
            )

    def _is_clear(self, run: _Run, now: Instant) -> bool:
        """Whether the rest of a plan is safe. If that cannot be told, this stops the run."""
        plan = run.plan
        assert plan.tube is not None
        time = 0.0 if run.began is None else now.ros - run.began - _LOOK_BACK
        step = int(np.searchsorted(plan.time[1:-1], time, side="right"))
        here = interpolate(plan.time, plan.states[None], np.array([time]))[0]
        rest = np.vstack([here, plan.states[step + 1 :]])
        tube = replace(plan.tube, bounds=plan.tube.bounds[step:])
        try:
            obstacles, grid = self._inputs.obstacles_for_plan(run.frame)
            scenario = replace(run.scenario, obstacles=obstacles, map=grid)
            if run.since and not any(self._obstacles.scans.values()):
                return spare_under_drift(scenario, plan, *run.since, step)[0] > 0
            return clearance(rest, scenario, tube).clearance > 0
        except (Refusal, InputError) as refusal:
            self.stop(Cause.OBSTACLE_DATA, f"The obstacles can no longer be checked. {refusal}")
            return False

    def _travelled(self) -> Travel:
        """Return the robot's travel, with its position in the odometry's frame."""
        return replace(self._poses.travel, position=as_complex(self._odometry.latest.pose))


def _is_too_fast(plan: Plan, limit: SpeedLimit) -> bool:
    steps = np.diff(plan.states, axis=0) / np.diff(plan.time)[:, None]
    speeds = (as_complex(steps) * np.exp(-1j * plan.states[:-1, 2])).real
    velocities = np.column_stack([speeds, steps[:, 2]])
    return not np.allclose(limit.clip(velocities), velocities, rtol=0.01)


def _news_of(answer: Plan, has_tracker: bool) -> Report:
    values = {"planning_time": answer.planning_time}
    if not answer.ok:
        return Report(str(answer.status), answer.message, values)
    values.update(clearance=answer.clearance, legs=len(answer.legs))
    if figures := weakest(answer.calibration):
        values.update(eps=figures.eps, confidence=figures.confidence, rollouts=figures.rollouts)
    sentence = answer.message
    if not has_tracker:
        sentence += " No tracker is listening, so nothing will move."
    return Report("planned", sentence, values)
