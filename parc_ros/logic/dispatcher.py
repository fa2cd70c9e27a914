"""The server's decisions about a goal: when its inputs are ready, and which planner gets it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from parc_core import InputError, OccupancyMap, ParcError, Plan, Robot, Scan, Scenario, Status
from parc_core.arrays import Array
from parc_core.navigation.clocks import Instant, Patience
from parc_core.navigation.odometry import OdometryLog, Reading
from parc_core.navigation.report import Cause, Report, aborted
from parc_core.navigation.trajectory import Trajectory
from parc_core.planning.pieces import NO_LIMIT, SpeedLimit, scale_of
from parc_core.planning.refusals import length
from parc_core.poses import compose, inverse
from parc_core.tracking.table import HOW_TO_COVER, PIECES
from parc_core.world.robot import wheeled
from parc_core.world.shapes import Shape
from parc_ros.common.parameters import ServerParameters, names
from parc_ros.logic import lidar
from parc_ros.logic.echoes import Repeats
from parc_ros.logic.framed import LOST, Destination, Framed
from parc_ros.logic.goals import REPLACED, Progress, Request
from parc_ros.logic.pilot import Pilot
from parc_ros.logic.plan_runner import Outputs, PlanRunner
from parc_ros.logic.transforms import Locate, Transforms, uncertainty
from parc_ros.logic.world import Refusal, World

_GATHER = 0.05  # s for obstacles that were sent just before a goal to arrive
_OBSTRUCTED = ("start_in_collision", "no_safe_plan", "waiting")
_NEW_GOAL = "A new goal arrived; stopping to plan for it."


class Dispatcher:
    """Hands each goal to the `pilot` if there is a stream of scans, and otherwise to the `runner`.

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
        self._robot, self._settings, self._publish = robot, settings, report
        self._patience = Patience(settings.input_timeout)
        self.odometry = OdometryLog(wheeled(robot).drive, settings.odom_timeout)
        self.transforms = Transforms(
            locate, names(settings.fixed_frames), settings.transform_timeout
        )
        self.world = World(self.transforms.lookup, self.transforms.fixed_frames)
        self._limit, self._is_shut_down = NO_LIMIT, False
        self._request: Request | None = None
        self._repeats = Repeats()
        self._scans = lidar.ScanFeed(robot, settings, self.odometry, self.world, self.transforms)
        outputs = Outputs(send, steer, self._report)
        self.runner = PlanRunner(robot, settings, self.world, self.odometry, outputs, self._queue)
        self.pilot: Pilot | None = None
        self.warning: str | None = None
        """Why there is no pilot, although the settings ask for one."""
        if settings.closed_loop and settings.use_scan and settings.max_legs != 1 and robot.lidar:
            if reason := robot.errors.uncovered(PIECES):
                self.warning = f"The closed loop is off, since {reason}; {HOW_TO_COVER}."
            else:
                self.pilot = Pilot(robot, settings, self.world, steer, self._report)

    def on_odometry(self, reading: Reading, now: Instant) -> None:
        """Take a reading that `odometry` has logged."""
        self.transforms.on_odometry(reading, now)
        self.runner.on_odometry(reading, now)
        if self.pilot:
            self.pilot.on_odometry(reading, now)

    def on_goal(self, goal: Framed[Destination], key: object, now: Instant) -> None:
        """Take a goal. A single plan toward another is stopped first; a repeat changes nothing.

        A goal that keeps repeating is driven to once, so that it cannot undo a cancel or an abort.
        """
        if not (self._repeats.is_spent(key, now) or self._is_in_hand(key, now)):
            self.submit(Request(goal, key, now))

    def submit(self, request: Request) -> None:
        """Take a goal that is no repeat, in place of any other."""
        if self._is_shut_down:
            request.on_end(aborted(Cause.SHUT_DOWN, "The server is shutting down."))
            return
        self.runner.stop(Cause.REPLACED, _NEW_GOAL)
        if not self.odometry.problem(request.since):
            goal = self.world.pinned(request.goal, self.odometry.latest.frame)
            request = replace(request, goal=goal)
        if self._request:
            self._request.on_end(REPLACED)
        self._request = request

    def withdraw(self, key: object, now: Instant) -> None:
        """Cancel the goal with a key, and stop the robot, if that goal is still the newest."""
        if self._newest and self._newest.key == key:
            self.cancel(now)
            self.runner.stop(Cause.CANCELLED, "The run was cancelled.")

    def progress(self, key: object, now: Instant) -> Progress | None:
        """Return how the goal with a key stands, if it has a route or a plan."""
        request, reading = self.driven, self.odometry.newest
        if not (request and reading and request.key == key):
            return None
        frame = request.goal.frame or reading.frame
        placement = self.transforms.lookup(reading.frame, frame)
        if placement is None:
            return None
        if self.runner.is_running:
            metres, seconds = self.runner.remaining(now)
        elif self.pilot and (remaining := self.pilot.navigator.remaining) is not None:
            cruise = min(wheeled(self._robot).drive.cruise[0], self._limit.speed)
            metres, seconds = remaining, remaining / cruise
        else:
            return None
        pose = compose(inverse(placement), reading.pose)
        return Progress(pose, frame, reading.speed, metres, seconds)

    def limit_speed(self, limit: SpeedLimit) -> None:
        """Obey a limit from now on."""
        self._limit = limit
        self.runner.limit_speed(limit)
        if self.pilot:
            self.pilot.limit_speed(limit)

    def on_covariance(self, covariance: Array, now: Instant) -> None:
        """Take localisation's covariance (6, 6) of the robot's pose."""
        sigmas, reach = self._settings.localisation_sigmas, scale_of(self._robot).reach
        if not sigmas:
            return
        try:
            self.world.uncertainty = uncertainty(covariance, sigmas, reach)
        except InputError as error:
            self.on_layer("Localisation's pose", [Framed(str(error))], now)
        else:
            self.on_layer("Localisation's pose", [], now)

    def on_layer(self, name: str, shapes: list[Framed[Shape]], now: Instant) -> None:
        """Take some more hard shapes, such as another robot's."""
        self.world.set_layer(name, shapes)
        self.runner.on_layer(now)

    def on_keep_out(self, mask: Framed[OccupancyMap], now: Instant) -> None:
        """Take a keep-out mask."""
        self.world.set_keep_out(mask)
        self.runner.on_layer(now)

    def on_scan(self, scan: Scan | str, frame: str, now: Instant) -> None:
        """Take a scan, or the reason why one could not be read."""
        mounted = self._scans.add(scan, frame, now)
        if self.pilot and mounted and isinstance(scan, Scan):
            self.pilot.on_scan(scan, mounted, now)
        if not self._is_looping:
            self._scans.place(now)
            self.runner.recheck(now)
        elif self.runner.is_running:
            self.runner.plan_again("A lidar has started, so the closed loop takes over.", now)
        elif self.pilot and self._scans.refusal:
            sentence = f"The obstacles can no longer be checked. {self._scans.refusal}"
            self.pilot.stop(Cause.OBSTACLE_DATA, sentence, now)

    def on_obstacles(self, now: Instant) -> None:
        """Take note that the markers or the map have changed."""
        self._pin(now)
        self.runner.on_obstacles(now)

    def on_tracker(self, report: Report, now: Instant) -> None:
        """Take the tracker's news."""
        if self.pilot:
            self.pilot.on_tracker(report, now)
        self.runner.on_tracker(report, now)

    def on_odometry_jump(self, cause: Cause, sentence: str) -> None:
        """Forget what was placed by way of the robot's pose, since that has lost its meaning."""
        self.world.lose_place()
        self.runner.on_odometry_jump()
        if self.pilot:
            self.pilot.on_odometry_fault(cause, sentence)
        if self._request and self._request.goal.is_pinned:
            self._request = replace(self._request, goal=LOST)

    def cancel(self, now: Instant) -> None:
        """Drop a goal that has not been planned for yet, and a plan that has only just been sent."""
        self._repeats.spend()
        if self.pilot:
            self.pilot.stop(Cause.CANCELLED, "The run was cancelled.", now)
        self.runner.cancel()
        self._refuse(aborted(Cause.CANCELLED, "The goal was cancelled before it was planned for."))

    def shut_down(self, cause: str, now: Instant) -> None:
        """Stop the run, since nothing will watch for new obstacles."""
        self._is_shut_down, sentence = True, f"The server was ended by {cause}."
        self._end(Cause.SHUT_DOWN, sentence, now)
        self._refuse(aborted(Cause.SHUT_DOWN, sentence))

    def poll(self, now: Instant, has_tracker: bool = True, has_lidar: bool = False) -> None:
        """Watch the run. Answer the waiting goal once its inputs have come, or have had time to."""
        self._patience.note(now)
        self._pin(now)
        self._watch_localisation(now)
        if self.pilot:
            self.pilot.poll(now)
        self.runner.poll(now)
        if self.runner.is_running and (problem := self._scans.problem(now)):
            self.runner.stop(Cause.OBSTACLE_DATA, problem)
        request = self._request
        if not request or now.steady - request.since.steady < _GATHER:
            return
        patient = self._patience.lasts(request.since, now)
        patient = patient or now.steady < request.since.steady + request.grace
        if patient and self.pilot and not self._is_looping and (has_lidar or self._scans.count):
            return
        try:
            if self.pilot and self._is_looping:
                if not has_tracker:
                    raise Refusal(
                        "aborted", "No tracker is listening; start pd_tracker.", Cause.TRACKER
                    )
                self._hand_over(request, self.pilot, now)
            else:
                scenario = self._scenario(request, now)
                if patient and not has_tracker:
                    return
                self.runner.answer(request, scenario, now, has_tracker)
                if self.runner.is_running:
                    self._repeats.spend()
        except ParcError as error:
            self._end(Cause.REPLACED, _NEW_GOAL, now)
            self._refuse(Report("bad_input", f"The request cannot be used: {error}."))
        except Refusal as refusal:
            self._end(Cause.REPLACED, _NEW_GOAL, now)
            if patient and refusal.state != "bad_input":
                return
            self._refuse(Report(refusal.state, str(refusal), cause=refusal.cause))
        self._request = None

    @property
    def driven(self) -> Request | None:
        """The goal that is being driven to."""
        return self.runner.request or (self.pilot.request if self.pilot else None)

    @property
    def _newest(self) -> Request | None:
        return self._request or self.driven

    def _refuse(self, report: Report) -> None:
        """End the goal that is waiting, if one is."""
        if request := self._request:
            self._request = None
            self._report(report)
            request.on_end(report)

    def _report(self, report: Report) -> None:
        """Publish news. If the way is shut, say how much of that may be localisation's doing."""
        is_shut = report.state in _OBSTRUCTED or report.cause == Cause.BLOCKED
        if is_shut and self.world.uncertainty and (frames := self._hard_frames):
            note = (
                f"Obstacles in '{min(frames)}' are grown by {length(self.world.uncertainty)}, "
                "for the uncertainty that localisation states; see map_guides and localisation_sigmas."
            )
            report = replace(report, sentence=f"{report.sentence} {note}")
        self._publish(report)

    @property
    def _hard_frames(self) -> set[str]:
        frame = self.odometry.latest.frame if self.odometry.newest else ""
        return self.world.hard_frames(frame, self._settings.map_guides and self._is_looping)

    def _staleness(self, request: Request) -> str | None:
        """Say so if a goal, or the obstacles, rest on a localisation that has fallen silent."""
        if not (reading := self.odometry.newest):
            return None
        return self.transforms.staleness(reading.frame, self._hard_frames | {request.goal.frame})

    def _watch_localisation(self, now: Instant) -> None:
        if self.pilot and self.pilot.request:
            self.pilot.hold(self._staleness(self.pilot.request), now)
        elif self.runner.request and (staleness := self._staleness(self.runner.request)):
            sentence = f"{staleness} The robot has stopped, and keeps its goal."
            self.runner.plan_again(sentence, now, grace=self._settings.patience)

    def _pin(self, now: Instant) -> None:
        if not self.odometry.problem(now):
            self.world.pin(self.odometry.latest.frame)

    def _queue(self, request: Request) -> None:
        self._request = request

    def _is_in_hand(self, key: object, now: Instant) -> bool:
        """Whether the goal with this key is waiting, or is being driven to."""
        if self._request:
            return self._request.key == key
        if self.pilot and self.pilot.request:
            return self.pilot.request.key == key
        return self.runner.is_heading_for(key, now)

    @property
    def _is_looping(self) -> bool:
        """Whether goals go to the closed loop."""
        return self.pilot is not None and self._scans.is_stream

    def _hand_over(self, request: Request, pilot: Pilot, now: Instant) -> None:
        """Give a goal to the closed loop, or raise Refusal."""
        self._require_odometry(now)
        if self._scans.refusal:
            raise Refusal(self._scans.refusal.state, str(self._scans.refusal))
        self._require_scans(now)
        self._require_localisation(request)
        if not pilot.request:
            self._require_rest()
        goal = self.world.pinned(request.goal, self.odometry.latest.frame)
        pilot.begin(replace(request, goal=goal), now)
        self._repeats.spend()

    def _scenario(self, request: Request, now: Instant) -> Scenario:
        """Return what a single plan is to be made for, or raise Refusal."""
        self._require_odometry(now)
        reading = self.odometry.latest
        goal = self.world.resolve(request.goal, reading.frame, "The goal")
        if goal.path is not None:
            raise Refusal(
                "no_obstacle_data", "Only the closed loop follows a path, and it needs scans."
            )
        self._require_localisation(request)
        self._scans.place(now)
        obstacles, grid = self.runner.obstacles(reading.frame)
        self._require_scans(now)
        self._require_rest()
        max_legs = self._settings.max_legs or None
        return Scenario(
            self._robot,
            reading.pose,
            goal.region,
            obstacles,
            max_legs,
            map=grid,
            goal_heading=goal.heading,
        )

    def _require_localisation(self, request: Request) -> None:
        if staleness := self._staleness(request):
            raise Refusal("no_transform", staleness)

    def _require_odometry(self, now: Instant) -> None:
        if problem := self.odometry.problem(now):
            raise Refusal("no_odometry", problem)

    def _require_scans(self, now: Instant) -> None:
        if problem := self._scans.problem(now):
            raise Refusal("no_obstacle_data", problem)

    def _require_rest(self) -> None:
        if not self.odometry.at_rest():
            raise Refusal(
                str(Status.OUTSIDE_ERROR_COVERAGE),
                "The robot is moving, and its error was measured from rest; stop it and send the goal again.",
            )

    def _end(self, cause: Cause, sentence: str, now: Instant) -> None:
        """End whichever kind of run is under way."""
        self.runner.stop(cause, sentence)
        if self.pilot:
            self.pilot.stop(cause, sentence, now)
