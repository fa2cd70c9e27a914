"""The server's decisions about a goal: when its inputs are ready, and which planner gets it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from parc_core import ParcError, Plan, Robot, Scan, Scenario, Status
from parc_core.arrays import Array
from parc_core.navigation.clocks import Instant, Patience
from parc_core.navigation.odometry import OdometryLog, Reading
from parc_core.navigation.report import Cause, Report, aborted
from parc_core.navigation.trajectory import Trajectory
from parc_core.tracking.table import HOW_TO_COVER, PIECES
from parc_core.world.robot import wheeled
from parc_core.world.shapes import Shape
from parc_ros.common.parameters import ServerParameters
from parc_ros.logic import lidar
from parc_ros.logic.echoes import Repeats
from parc_ros.logic.mounting import Locate
from parc_ros.logic.pilot import Pilot
from parc_ros.logic.plan_runner import Outputs, PlanRunner, Request
from parc_ros.logic.world import LOST, Framed, Lookup, Refusal, World

_GATHER = 0.05  # s for obstacles that were sent just before a goal to arrive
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
        lookup: Lookup = lambda *_: None,
        locate: Locate | None = None,
    ) -> None:
        self._robot, self._max_legs = robot, settings.max_legs or None
        self._tf, self._report = lookup, report
        self._patience = Patience(settings.input_timeout)
        self.odometry = OdometryLog(wheeled(robot).drive, settings.odom_timeout)
        self.world = World(self._lookup, settings.fixed_frames.replace(",", " ").split())
        self._request: Request | None = None
        self._repeats = Repeats()
        self._scans = lidar.ScanFeed(robot, settings, self.odometry, self.world, locate)
        outputs = Outputs(send, steer, report)
        self.runner = PlanRunner(robot, settings, self.world, self.odometry, outputs, self._queue)
        self.pilot: Pilot | None = None
        self.warning: str | None = None
        """Why there is no pilot, although the settings ask for one."""
        if settings.closed_loop and settings.use_scan and settings.max_legs != 1 and robot.lidar:
            if reason := robot.errors.uncovered(PIECES):
                self.warning = f"The closed loop is off, since {reason}; {HOW_TO_COVER}."
            else:
                self.pilot = Pilot(robot, settings, self.world, steer, report)
        self._piloted: object = None  # the key of the pilot's goal

    def on_odometry(self, reading: Reading, now: Instant) -> None:
        """Take a reading that `odometry` has logged."""
        self.runner.on_odometry(reading, now)
        if self.pilot:
            self.pilot.on_odometry(reading, now)

    def on_goal(self, goal: Framed[Shape], key: object, now: Instant) -> None:
        """Take a goal. A single plan toward another is stopped first; a repeat changes nothing.

        A goal that keeps repeating is driven to once, so that it cannot undo a cancel or an abort.
        """
        if self._repeats.is_spent(key, now) or self._is_in_hand(key, now):
            return
        self.runner.stop(Cause.REPLACED, _NEW_GOAL)
        if not self.odometry.problem(now):
            goal = self.world.pinned(goal, self.odometry.latest.frame)
        self._queue(Request(goal, key, now))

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
        if self._request:
            self._request = None
            self._report(
                aborted(Cause.CANCELLED, "The goal was cancelled before it was planned for.")
            )

    def shut_down(self, cause: str, now: Instant) -> None:
        """Stop the run, since nothing will watch for new obstacles."""
        self._end(Cause.SHUT_DOWN, f"The server was ended by {cause}.", now)

    def poll(self, now: Instant, has_tracker: bool = True, has_lidar: bool = False) -> None:
        """Watch the run. Answer the waiting goal once its inputs have come, or have had time to."""
        self._patience.note(now)
        self._pin(now)
        if self.pilot:
            self.pilot.poll(now)
        self.runner.poll(now)
        if self.runner.is_running and (problem := self._scans.problem(now)):
            self.runner.stop(Cause.OBSTACLE_DATA, problem)
        request = self._request
        if not request or now.steady - request.since.steady < _GATHER:
            return
        patient = self._patience.lasts(request.since, now)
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
            self._report(Report("bad_input", f"The request cannot be used: {error}."))
        except Refusal as refusal:
            self._end(Cause.REPLACED, _NEW_GOAL, now)
            if patient and refusal.state != "bad_input":
                return
            self._report(Report(refusal.state, str(refusal), cause=refusal.cause))
        self._request = None

    def _pin(self, now: Instant) -> None:
        if not self.odometry.problem(now):
            self.world.pin(self.odometry.latest.frame)

    def _queue(self, request: Request) -> None:
        self._request = request

    def _is_in_hand(self, key: object, now: Instant) -> bool:
        """Whether the goal with this key is waiting, or is being driven to."""
        if self._request:
            return self._request.key == key
        if self.pilot and self.pilot.goal:
            return self._piloted == key
        return self.runner.is_heading_for(key, now)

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

    def _hand_over(self, request: Request, pilot: Pilot, now: Instant) -> None:
        """Give a goal to the closed loop, or raise Refusal."""
        self._require_odometry(now)
        if self._scans.refusal:
            raise Refusal(self._scans.refusal.state, str(self._scans.refusal))
        self._require_scans(now)
        if not pilot.goal:
            self._require_rest()
        pilot.begin(self.world.pinned(request.goal, self.odometry.latest.frame), now)
        self._piloted = request.key
        self._repeats.spend()

    def _scenario(self, request: Request, now: Instant) -> Scenario:
        """Return what a single plan is to be made for, or raise Refusal."""
        self._require_odometry(now)
        reading = self.odometry.latest
        goal = self.world.resolve(request.goal, reading.frame, "The goal")
        self._scans.place(now)
        obstacles, grid = self.runner.obstacles(reading.frame)
        self._require_scans(now)
        self._require_rest()
        return Scenario(self._robot, reading.pose, goal, obstacles, self._max_legs, map=grid)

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
