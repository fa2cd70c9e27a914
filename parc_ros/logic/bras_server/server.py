"""The server's decisions about a goal: when its inputs are ready, and which planner gets it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from parc_core import Cloud, InputError, OccupancyMap, ParcError, Plan, Robot, Scan, Scenario
from parc_core.arrays import Array
from parc_core.motion.drives import motion_of
from parc_core.motion.speed_limit import NO_LIMIT, SpeedLimit
from parc_core.perception.movers import MOVERS_LIFE
from parc_core.perception.scale import scale_of
from parc_core.poses import as_complex, as_pairs, compose, inverse, to_frame
from parc_core.safety.clocks import InputDeadline, Instant
from parc_core.safety.odometry import Reading
from parc_core.safety.report import Cause, Report, aborted
from parc_core.safety.trajectory import Trajectory
from parc_core.tracking.table import HOW_TO_COVER, PIECES
from parc_core.units import format_length
from parc_core.world.shapes import Shape
from parc_ros.logic.bras_server.closed_loop import ClosedLoopRunner
from parc_ros.logic.bras_server.goals import REPLACED, DuplicateGoalFilter, Progress, Request
from parc_ros.logic.bras_server.inputs import Inputs
from parc_ros.logic.bras_server.movers import HeardMover
from parc_ros.logic.bras_server.obstacles import HeardRobot
from parc_ros.logic.bras_server.open_loop import OpenLoopRunner, Outputs
from parc_ros.logic.common.framed import LOST, Destination, Framed
from parc_ros.logic.common.refusal import Refusal
from parc_ros.logic.common.transforms import Locate, uncertainty
from parc_ros.logic.parameters import ServerParameters

_GATHER = 0.05  # s for obstacles that were sent just before a goal to arrive
_OBSTRUCTED = ("start_in_collision", "no_safe_plan", "waiting")
_REFUSAL_PERIOD = 2.0  # s between refusals of a stream of wishes
_MOVERS = "The movers"
_NO_LOOP = "To follow cmd_vel_in takes the closed loop, and a stream of scans."
_NO_TRACKER = "No tracker is listening; start pd_tracker."
_NEW_GOAL = "A new goal arrived; stopping to plan for it."


class BrasServerLogic:
    """Hands each goal to the closed `loop` if scans are streaming, and otherwise to `single`.

    Plans go to `send`, the loop's trajectories and every stop to `steer`, and news to `report`.
    """

    def __init__(
        self,
        robot: Robot,
        settings: ServerParameters,
        send: Callable[[Scenario, Plan, Instant], None],
        steer: Callable[[Trajectory | None], None],
        report: Callable[[Report], None],
        locate: Locate | None = None,
    ) -> None:
        self._robot = robot
        self._settings = settings
        self._publish = report
        self._inputs = inputs = Inputs(robot, settings, locate)
        self.odometry = inputs.odometry
        self.transforms = inputs.transforms
        self.obstacles = inputs.obstacles
        self._scans = inputs.scans
        self._limit = NO_LIMIT
        self._is_shut_down = False
        self._has_unchecked_scan = False  # for a plan outside the closed loop
        self._waiting: Request | None = None  # the goal that has yet to be given to a runner
        self._gathering = 0.0  # since when, though later goals may have taken its place
        self.last_order = REPLACED
        """What the last goal, wish or cancel means for any other. It is a new object each time."""
        self._deadline = InputDeadline(settings.input_timeout)
        self._duplicates = DuplicateGoalFilter()
        self._has_tracker = True
        self._movers_heard = math.inf
        self._wish_refused = -math.inf  # when that was last said
        outputs = Outputs(send, steer, self._report)
        self.open_loop = OpenLoopRunner(robot, settings, inputs, outputs, self._queue)
        self.loop: ClosedLoopRunner | None = None
        self.warning: str | None = None
        """Why there is no closed loop, although the settings ask for one."""
        if settings.closed_loop and settings.use_scan and settings.max_legs != 1 and robot.lidar:
            if reason := robot.errors.uncovered(PIECES):
                self.warning = f"The closed loop is off, since {reason}; {HOW_TO_COVER}."
            else:
                self.loop = ClosedLoopRunner(robot, settings, self.obstacles, steer, self._report)

    def on_odometry(self, reading: Reading, now: Instant) -> None:
        """Take a reading that `odometry` has logged."""
        self.transforms.on_odometry(reading, now)
        self.open_loop.on_odometry(reading, now)
        if self.loop:
            self.loop.on_odometry(reading, now)

    def on_goal(self, goal: Framed[Destination], key: object, now: Instant) -> None:
        """Take a goal, unless it is the one in hand. An open-loop plan toward another is stopped first.

        A goal that keeps repeating is driven to once, so that it cannot undo a cancel or an abort.
        """
        if not (self._duplicates.is_duplicate(key, now) or self._is_in_hand(key, now)):
            self.submit(Request(goal, key, now))

    def submit(self, request: Request) -> None:
        """Take a goal that is no repeat, in place of any other."""
        if self._is_shut_down:
            request.on_end(aborted(Cause.SHUT_DOWN, "The server is shutting down."))
            return
        self.open_loop.stop(Cause.REPLACED, _NEW_GOAL)
        request = self._inputs.pin_goal(request, request.since)
        self.last_order = replace(REPLACED)
        if self._waiting:
            self._waiting.on_end(REPLACED)
        else:
            self._gathering = request.since.steady
        self._waiting = request

    def on_wish(
        self, speed: float, turn_rate: float, now: Instant, side_speed: float = 0.0
    ) -> None:
        """Take a command to drive by, in place of any goal. An idle joystick's zeros leave a goal alone."""
        loop = self.loop
        if loop is None:
            self._refuse_wish(Report("no_obstacle_data", self.warning or _NO_LOOP), now)
            return
        try:
            slides = motion_of(self._robot).slides
            loop.stick.set(speed, turn_rate, side_speed=side_speed if slides else 0.0)
        except InputError as error:  # It counts as zero.
            self._refuse_wish(Report("bad_input", f"The command cannot be used: {error}."), now)
        if self._is_shut_down or loop.stick.is_locked:
            return
        try:
            if loop.stick.velocity.any():
                self._require_for_wish(loop, now)
                self._refuse(REPLACED)
                self.last_order = replace(REPLACED)
            loop.assist(now)
        except InputError as error:
            self._refuse_wish(Report("bad_input", f"The obstacles cannot be used: {error}."), now)
        except Refusal as refusal:
            self._refuse_wish(Report(refusal.state, str(refusal), cause=refusal.cause), now)

    def withdraw(self, key: object, now: Instant) -> None:
        """Cancel the goal with a key, and stop the robot, if that goal is still the newest."""
        if self._newest and self._newest.key == key:
            self.cancel(now)
            self.open_loop.stop(Cause.CANCELLED, "The run was cancelled.")

    def progress(self, key: object, now: Instant) -> Progress | None:
        """Return how the goal with a key stands, if it has a route or a plan."""
        request = self.driven
        reading = self.odometry.newest
        if not (request and reading and request.key == key):
            return None
        frame = request.goal.frame or reading.frame
        placement = self.transforms.lookup(reading.frame, frame)
        if placement is None:
            return None
        if self.open_loop.is_running:
            metres, seconds = self.open_loop.remaining(now)
        elif self.loop and (remaining := self.loop.remaining) is not None:
            cruise = min(motion_of(self._robot).limits.top[0], self._limit.speed)
            metres = remaining
            seconds = remaining / cruise
        else:
            return None
        pose = compose(inverse(placement), reading.pose)
        speed = reading.ground_speed if reading.side_speed else reading.speed
        goals = max(self.loop.navigator.goals_left if self.loop else 0, 1)
        return Progress(pose, frame, speed, metres, seconds, goals)

    def find_route(
        self, goal: Framed[Destination], start: Framed[Destination] | None, now: Instant
    ) -> Array | Report:
        """Return the points (N, 2) of a route in the goal's frame, or a refusal. Nothing is driven."""
        if self.loop is None:
            return Report("no_obstacle_data", "Only the closed loop finds routes, and it is off.")
        if problem := self.odometry.problem(now):
            return Report("no_odometry", problem)
        try:
            points = self.loop.find_route(goal, start, now)
        except Refusal as refusal:
            return Report(refusal.state, str(refusal), cause=refusal.cause)
        except InputError as error:
            return Report("bad_input", f"The request cannot be used: {error}.")
        if isinstance(points, str):
            return Report("no_safe_plan", points)
        frame = self.odometry.latest.frame
        placement = self.transforms.lookup(frame, goal.frame or frame)
        assert placement is not None
        return as_pairs(to_frame(placement, as_complex(points)))

    def limit_speed(self, limit: SpeedLimit) -> None:
        """Obey a limit from now on."""
        self._limit = limit
        self.open_loop.limit_speed(limit)
        if self.loop:
            self.loop.limit_speed(limit)

    def on_covariance(self, covariance: Array, now: Instant) -> None:
        """Take localisation's covariance (6, 6) of the robot's pose."""
        sigmas = self._settings.localisation_sigmas
        reach = scale_of(self._robot).reach
        if not sigmas:
            return
        try:
            self.obstacles.uncertainty = uncertainty(covariance, sigmas, reach)
        except InputError as error:
            self.on_layer("Localisation's pose", [Framed(str(error))], now)
        else:
            self.on_layer("Localisation's pose", [], now)

    def on_layer(self, name: str, shapes: list[Framed[Shape]], now: Instant) -> None:
        """Take some more hard shapes, or a reason that blocks planning until it is replaced."""
        self.obstacles.set_layer(name, shapes)
        self.open_loop.on_layer(now)

    def on_robot(self, name: str, robot: HeardRobot | None, now: Instant) -> None:
        """Take what another robot says, or None if it has gone."""
        self.obstacles.set_robot(name, robot)
        self.open_loop.on_layer(now)
        if self.loop:
            self.loop.on_robots()

    def on_movers(self, heard: Sequence[HeardMover] | str, now: Instant) -> None:
        """Take a tracker's movers, or the reason why they could not be read, which lapses as they do."""
        if self.loop is None:
            return
        self._movers_heard = now.steady
        problem = heard if isinstance(heard, str) else None
        if not isinstance(heard, str):
            try:
                self.loop.on_movers(heard, self.transforms.lookup, now)
            except InputError as error:
                problem = str(error)
        self.on_layer(_MOVERS, [Framed(problem)] if problem else [], now)

    def on_keep_out(self, mask: Framed[OccupancyMap], now: Instant) -> None:
        """Take a keep-out mask."""
        self.obstacles.set_keep_out(mask)
        self.open_loop.on_layer(now)

    def on_scan(
        self, scan: Scan | Cloud | str, frame: str, now: Instant, topic: str = "scan"
    ) -> None:
        """Take a scan or a cloud from a sensor's topic, or the reason why one could not be read.

        The slow work is left to `poll`, so that it is done once for all the scans that have queued up.
        """
        mounted = self._scans.add(scan, frame, now, topic)
        if self.loop and mounted and not isinstance(scan, str):
            self.loop.on_scan(replace(scan, lidar=topic), mounted, now)
        if not self._is_looping:
            self._has_unchecked_scan = True
        elif self.open_loop.is_running:
            self.open_loop.plan_again("A lidar has started, so the closed loop takes over.", now)
        elif self.loop and self._scans.refusal:
            sentence = f"The obstacles can no longer be checked. {self._scans.refusal}"
            self.loop.stop(Cause.OBSTACLE_DATA, sentence, now)

    def on_obstacles(self, now: Instant) -> None:
        """Take note that the markers or the map have changed."""
        self._inputs.pin_markers(now)
        self.open_loop.on_obstacles(now)

    def on_tracker(self, report: Report, now: Instant) -> None:
        """Take the tracker's news."""
        if self.loop:
            self.loop.on_tracker(report, now)
        self.open_loop.on_tracker(report, now)

    def on_odometry_jump(self, cause: Cause, sentence: str) -> None:
        """Forget what was placed by way of the robot's pose, since that has lost its meaning."""
        self.obstacles.lose_place()
        self.open_loop.on_odometry_jump()
        if self.loop:
            self.loop.on_odometry_fault(cause, sentence)
        if self._waiting and self._waiting.goal.is_pinned:
            self._waiting = replace(self._waiting, goal=LOST)

    def cancel(self, now: Instant) -> None:
        """Drop a goal that has not been planned for yet, and a plan that has only just been sent."""
        self._duplicates.mark_handled()
        self.last_order = aborted(Cause.CANCELLED, "The run was cancelled.")
        if self.loop:
            self.loop.stop(Cause.CANCELLED, "The run was cancelled.", now)
        self.open_loop.cancel()
        self._refuse(aborted(Cause.CANCELLED, "The goal was cancelled before it was planned for."))

    def clear_memory(self, now: Instant, keep_near: bool = False) -> bool:
        """Have the closed loop forget what the lidar has shown. Returns whether there is such a loop."""
        if self.loop:
            self.loop.navigator.clear_memory(keep_near=keep_near)
            self.loop.poll(now)
        return self.loop is not None

    def shut_down(self, cause: str, now: Instant) -> None:
        """Stop the run, since nothing will watch for new obstacles."""
        self._is_shut_down = True
        sentence = f"The server was ended by {cause}."
        self._end(Cause.SHUT_DOWN, sentence, now)
        self._refuse(aborted(Cause.SHUT_DOWN, sentence))

    def poll(self, now: Instant, has_tracker: bool = True, has_lidar: bool = False) -> None:
        """Watch the run. Answer the waiting goal once its inputs have come, or have had time to."""
        self._has_tracker = has_tracker
        self._deadline.tick(now)
        self._scans.drop_old_refusals(now)
        if now.steady - self._movers_heard > MOVERS_LIFE:
            self._movers_heard = math.inf
            self.on_layer(_MOVERS, [], now)
        self._inputs.pin_markers(now)
        if self._has_unchecked_scan:
            self._has_unchecked_scan = False
            self._scans.place(now)
            self.open_loop.recheck(now)
        self._watch_run(now)
        request = self._waiting
        if request is None or now.steady - self._gathering < _GATHER:
            return
        has_grace = now.steady < request.since.steady + request.grace
        may_wait = has_grace or not self._deadline.has_passed(request.since, now)
        expects_scans = (
            self.loop and self._scans.are_starting(now) and (has_lidar or self._scans.count)
        )
        if may_wait and expects_scans:
            return
        try:
            if self._answer(request, now, has_tracker, may_wait):
                self._waiting = None
        except ParcError as error:
            self._end(Cause.REPLACED, _NEW_GOAL, now)
            self._refuse(Report("bad_input", f"The request cannot be used: {error}."))
        except Refusal as refusal:
            self._end(Cause.REPLACED, _NEW_GOAL, now)
            if refusal.state == "bad_input" or not may_wait:
                self._refuse(Report(refusal.state, str(refusal), cause=refusal.cause))

    @property
    def driven(self) -> Request | None:
        """The goal that is being driven to."""
        return self.open_loop.request or (self.loop.request if self.loop else None)

    @property
    def is_busy(self) -> bool:
        """Whether a goal is being driven to, or a wish followed."""
        return bool(self.driven or (self.loop and self.loop.is_busy))

    @property
    def _newest(self) -> Request | None:
        return self._waiting or self.driven

    def _refuse(self, report: Report) -> None:
        """End the goal that is waiting, if one is."""
        if request := self._waiting:
            self._waiting = None
            self._report(report)
            request.on_end(report)

    def _require_for_wish(self, loop: ClosedLoopRunner, now: Instant) -> None:
        """Raise Refusal unless the closed loop can follow a wish."""
        if not self._is_looping:
            raise Refusal("no_obstacle_data", _NO_LOOP)
        if not loop.is_busy:
            if not self._has_tracker:
                raise Refusal("aborted", _NO_TRACKER, Cause.TRACKER)
            self._inputs.require_for_loop("", now, from_rest=False)

    def _refuse_wish(self, report: Report, now: Instant) -> None:
        """Say why now and then, but not while there is a goal, whose end that would seem to be."""
        if not self._newest and now.steady - self._wish_refused >= _REFUSAL_PERIOD:
            self._wish_refused = now.steady
            self._report(report)

    def _report(self, report: Report) -> None:
        """Publish news. If the way is shut, say how much of that may be localisation's doing."""
        is_shut = report.state in _OBSTRUCTED or report.cause == Cause.BLOCKED
        frames = self._inputs.hard_frames(self._is_looping) if is_shut else set()
        if frames and self.obstacles.uncertainty:
            note = (
                f"Obstacles in '{min(frames)}' are grown by {format_length(self.obstacles.uncertainty)}, "
                "for the uncertainty that localisation states; see map_guides and localisation_sigmas."
            )
            report = replace(report, sentence=f"{report.sentence} {note}")
        self._publish(report)

    def _watch_run(self, now: Instant) -> None:
        """Stop the robot if localisation or the lidar has fallen silent, and let the runners work."""
        if self.loop and self.loop.is_busy:
            self.loop.hold(self._inputs.staleness(self.loop.goal_frame, self._is_looping), now)
        elif request := self.open_loop.request:
            staleness = self._inputs.staleness(request.goal.frame, self._is_looping)
            if staleness:
                sentence = f"{staleness} The robot has stopped, and keeps its goal."
                self.open_loop.plan_again(sentence, now, grace=self._settings.patience)
        if self.loop:
            self.loop.poll(now)
        self.open_loop.poll(now)
        if self.open_loop.is_running and (problem := self._scans.problem(now)):
            self.open_loop.stop(Cause.OBSTACLE_DATA, problem)

    def _queue(self, request: Request) -> None:
        self._gathering = request.since.steady
        self._waiting = request

    def _is_in_hand(self, key: object, now: Instant) -> bool:
        """Whether the goal with this key is waiting, or is being driven to."""
        if self._waiting:
            return self._waiting.key == key
        if self.loop and self.loop.request:
            return self.loop.request.key == key
        return self.open_loop.is_heading_for(key, now)

    @property
    def _is_looping(self) -> bool:
        """Whether goals go to the closed loop."""
        return self.loop is not None and self._scans.is_stream

    def _answer(self, request: Request, now: Instant, has_tracker: bool, may_wait: bool) -> bool:
        """Give a goal to a runner. Returns False if it waits for a tracker. Raises Refusal."""
        if self.loop and self._is_looping:
            if not has_tracker:
                raise Refusal("aborted", _NO_TRACKER, Cause.TRACKER)
            self._inputs.require_for_loop(request.goal.frame, now, from_rest=not self.loop.is_busy)
            self.loop.begin(self._inputs.pin_goal(request, now), now)
            self._duplicates.mark_handled()
            return True
        scenario = self._inputs.scenario(request, now)
        if may_wait and not has_tracker:
            return False
        self.open_loop.answer(request, scenario, now, has_tracker)
        if self.open_loop.is_running:
            self._duplicates.mark_handled()
        return True

    def _end(self, cause: Cause, sentence: str, now: Instant) -> None:
        """End whichever kind of run is under way."""
        self.open_loop.stop(cause, sentence)
        if self.loop:
            self.loop.stop(cause, sentence, now)
