"""Following trajectories: when to start, what to command, and when to stop.

The `pd_tracker` node and `Driver` both run this class.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.motion.drives import LoopModel, motion_of
from parc_core.motion.model import LONGEST_STOP
from parc_core.motion.tracking_law import Follower
from parc_core.robots import Paths
from parc_core.robots.turtlebot3.controller import Controller
from parc_core.safety.clocks import InputDeadline, Instant
from parc_core.safety.odometry import OdometryLog
from parc_core.safety.report import Cause, Problem, Report, aborted
from parc_core.safety.trajectory import Trajectory
from parc_core.units import format_length
from parc_core.world.robot import Robot, wheeled

STOP_TIME = 0.5
"""Seconds for which a stop is repeated. After that the tracker leaves `cmd_vel` to others."""

UNWATCHED = 1.2
"""The most seconds of a trajectory, with its stop, that are driven once the shield has left it."""

_STALL = 0.25  # s without a control step, on the ROS clock
_LATE_STEP = 1.5  # periods after the one before
_SETTLE = 2.0  # s that the robot has to come to rest after its plan
_IN_FLIGHT = 0.25  # s by which the stamps of one run's first pieces can differ
_NOT_FINITE = (
    Cause.TRACKER,
    "No finite command can be worked out; the time, the odometry or the plan holds NaN or infinity.",
)


class Tracker:
    """Follows one trajectory at a time. Commands go to `send`, as the parts of a twist, and news to `report`.

    The closed loop's trajectories replace one another on the move. Their goal is the navigator's to
    end, so of those only a start, a wait and a fault are reported.
    """

    def __init__(
        self,
        robot: Robot,
        send: Callable[..., None],
        report: Callable[[Report], None],
        odom_timeout: float,
        plan_timeout: float,
    ) -> None:
        self._robot = robot
        self.model = robot.model
        self._motion = motion_of(robot)
        self.period = self._motion.period
        """The seconds between commands."""
        self.rest = (0.0,) * self._motion.axes
        """The command to stand."""
        self._send = send
        self._publish = report
        self._odom_timeout = odom_timeout
        self._plan_timeout = plan_timeout
        self.odometry = OdometryLog(self._motion.drive, odom_timeout)
        self._waiting: tuple[Trajectory, Instant] | None = None
        self._last: Trajectory | None = None
        self._run: _Run | None = None
        self._stops_left = self._brakes_left = 0
        self._commanded = np.array(self.rest)
        self._cancelled = -np.inf
        self._aborted = -np.inf  # the stamp of the last piece that was aborted
        self._deadline = InputDeadline(plan_timeout)
        self._refusing: tuple[Instant, Instant] | None = None  # the first and last refused piece

    @property
    def is_driving(self) -> bool:
        """Whether a plan is being followed."""
        return self._run is not None

    @property
    def is_in_closed_loop(self) -> bool:
        """Whether the last trajectory was one of the closed loop's."""
        return self._last is not None and self._last.is_piece

    @property
    def piece(self) -> Trajectory | None:
        """The closed loop's trajectory that is being followed, if one is."""
        return self._run.trajectory if self._run and self.is_in_closed_loop else None

    def held(self, now: Instant) -> Trajectory:
        """Return `piece` for an understudy, whose clock may differ: its stamp is the seconds driven of it."""
        run = self._run
        assert run is not None
        states = run.trajectory.states - (self.odometry.lost - run.lost)
        return replace(run.trajectory, states=states, stamp=max(now.ros - run.began, 0.0))

    def take_over(self, piece: Trajectory, lost: Array, now: Instant) -> None:
        """Go on with a piece that another began at its stamp, when the odometry had `lost` so much."""
        self._last = piece
        follower = self._motion.follower(Paths(piece.time, piece.states[None]))
        self._run = _Run(piece, self._bounds(piece), follower, piece.stamp, now, lost)

    def on_trajectory(self, trajectory: Trajectory, now: Instant) -> None:
        """Take a plan. `watch` starts it once the robot is ready."""
        if trajectory.is_pause:
            self._drop()
        elif trajectory.is_piece:
            self._on_piece(trajectory, now)
        else:
            self._on_plan(trajectory, now)

    def _on_piece(self, trajectory: Trajectory, now: Instant) -> None:
        """Go on with the closed loop's new reference, or set off on it. Otherwise keep the old one."""
        run = self._run
        preview = self._motion.preview
        if run and not run.trajectory.is_piece:
            self.abort(Cause.REPLACED, "A new plan arrived during the run.")
        elif run and trajectory.continues(run.trajectory, now.ros - run.began, preview):
            run.began += trajectory.stamp - run.trajectory.stamp
            run.trajectory = self._last = trajectory
            run.bounds = self._bounds(trajectory)
            run.controller.follow(Paths(trajectory.time, trajectory.states[None]))
            return
        elif run and (left := run.began + run.trajectory.time[-1] - now.ros) > 0:
            # The shield now watches the way of the piece that came too late, and not this one's.
            if left > UNWATCHED:
                self.halt(Cause.TRACKER, "A piece came too late to join the one before.")
            return
        leaves_rest = np.array_equal(trajectory.states[0], trajectory.states[2])
        was_in_flight = 0 <= trajectory.stamp - self._aborted <= _IN_FLIGHT
        if leaves_rest and not was_in_flight and not self._was_cancelled(trajectory, now):
            self._drop()
            self._last = None
            self._on_plan(trajectory, now)

    def _on_plan(self, trajectory: Trajectory, now: Instant) -> None:
        if self._repeats_last(trajectory):
            if self._run or self._waiting:
                return  # A second copy of the plan in hand.
            if trajectory.stamp:
                self._report(
                    aborted(Cause.BAD_PLAN, "The plan arrived twice; it is not run again.")
                )
                return
        self.abort(Cause.REPLACED, "A new plan arrived during the run.")
        self._last = trajectory
        # Simulated time reads 0 until the node has discovered the clock. `watch` waits for it.
        age = now.ros - trajectory.stamp if trajectory.stamp and now.ros else 0.0
        if abs(age) > self._plan_timeout:
            sentence = f"The plan arrived late, or the clocks differ: its stamp is {age:.1f} s old."
            # A piece may have lain in the queue of a frozen tracker, and then fresh ones follow.
            if not trajectory.is_piece or self._keeps_refusing(now):
                self._report(aborted(Cause.CLOCK, sentence))
        elif self._was_cancelled(trajectory, now):
            sentence = "The plan was cancelled while it was being made."
            self._report(aborted(Cause.CANCELLED, sentence))
        elif trajectory.digest not in (None, self.model.digest()):
            sentence = (
                "The plan is for another robot or other gains; give both nodes the same robot."
            )
            self._report(aborted(Cause.BAD_PLAN, sentence))
        else:
            self._waiting = trajectory, now

    def _repeats_last(self, trajectory: Trajectory) -> bool:
        last = self._last
        if last is None or last.stamp != trajectory.stamp:
            return False
        return np.array_equal(last.states, trajectory.states)

    def _was_cancelled(self, trajectory: Trajectory, now: Instant) -> bool:
        """Whether a cancel came after the planning of a trajectory began."""
        return 0 < trajectory.stamp <= self._cancelled <= now.ros

    def abort(self, cause: Cause, sentence: str) -> bool:
        """Stop the robot and drop the plan. Returns whether there was one."""
        had_plan = self._drop()
        if had_plan and self._last and self._last.is_piece:
            self._aborted = self._last.stamp
        if had_plan:
            self._report(aborted(cause, sentence))
        return had_plan

    def halt(self, cause: Cause, sentence: str) -> None:
        """Stop for a cause that may pass. That ends an open-loop plan, but the closed loop can go on."""
        if not self.is_in_closed_loop:
            self.abort(cause, sentence)
        elif self._drop():
            self._report(Report("waiting", sentence))

    def stand_back(self) -> None:
        """Repeat a stop no more, since something else now commands the robot."""
        self._stops_left = 0

    def _drop(self) -> bool:
        was_driving = self.is_driving
        had_plan = bool(self._run or self._waiting)
        self._run = self._waiting = None
        if was_driving:
            self._stop()
        return had_plan

    def cancel(self, now: Instant) -> bool:
        """Stop the robot, plan or no plan. Returns whether there was a plan."""
        self._cancelled = now.ros
        self._stop()
        return self.abort_with_server(Cause.CANCELLED, "The run was cancelled.")

    def abort_with_server(self, cause: Cause, sentence: str) -> bool:
        """Abort for a cause that the server sees too. In the closed loop, the report is left to it."""
        if self.is_in_closed_loop:
            return self._drop()
        return self.abort(cause, sentence)

    def _stop(self) -> None:
        """Command rest now, and again at each `watch` for a while, in case a message is lost."""
        self._brakes_left = round(LONGEST_STOP / self.period)
        self._send_stop()
        self._stops_left = round(STOP_TIME / self.period)

    def _send_stop(self) -> bool:
        """Command rest, and return whether the robot is still braking with its wheels kept as they were."""
        braking = self._motion.braking(self._commanded)
        is_rolling = self.odometry.newest is None or not self.odometry.at_rest()
        if braking.any() and is_rolling and self._brakes_left:
            self._brakes_left -= 1
            self._send(*braking.tolist())
            return True
        self._commanded = np.array(self.rest)
        self._send(*self.rest)
        return False

    def watch(self, now: Instant, link_problem: str | None = None) -> bool:
        """Run the checks that must not depend on the ROS clock. Returns True if a plan started.

        `link_problem` says why commands would not reach the robot, if they would not.
        """
        self._deadline.tick(now)
        if self._run:
            if self._can_go_on(self._run, now) and link_problem:
                self.abort(Cause.CMD_VEL, link_problem)
        elif self._waiting:
            trajectory, since = self._waiting
            unready = self._unready(now, link_problem)
            problem = unready or self._start_problem(trajectory)
            if problem is None:
                self._start(trajectory, now)
                return True
            if trajectory.is_piece:
                self._refuse_piece(problem, now)
            elif not unready or self._deadline.has_passed(since, now):
                self.abort(*problem)
        elif self._stops_left and not self._send_stop():
            self._stops_left -= 1
        return False

    def _unready(self, now: Instant, link_problem: str | None) -> Problem | None:
        """Return what keeps any plan from starting now. It may pass."""
        if not now.ros:
            return Cause.CLOCK, "The clock has not started; check use_sim_time and the clock topic."
        if sentence := self.odometry.problem(now):
            return Cause.ODOMETRY, sentence
        if link_problem:
            return Cause.CMD_VEL, link_problem
        if not self.odometry.at_rest():
            return Cause.START, "The robot is moving; a plan starts from rest."
        return None

    def _refuse_piece(self, problem: Problem, now: Instant) -> None:
        """A piece cannot wait, and the navigator will send another. Abort only if this goes on."""
        if self._keeps_refusing(now):
            self.abort(*problem)
        else:
            self._drop()

    def _keeps_refusing(self, now: Instant) -> bool:
        """Take note of a refused piece, and return whether all have been refused for too long."""
        first, last = self._refusing or (now, now)
        if now.steady - last.steady > 2 * self._plan_timeout:
            first = now
        is_too_long = self._deadline.has_passed(first, now)
        self._refusing = None if is_too_long else (first, now)
        return is_too_long

    def step(self, now: Instant) -> None:
        """Send the next command. Call it once a control period, on the ROS clock."""
        run = self._run
        if not (run and self._can_go_on(run, now)):
            return
        run.stepped = now
        time = now.ros - run.began
        measured = self.odometry.measurement(now, run.lost)
        along, cross, yaw = run.controller.error(time, measured)[0]
        overtime = time - run.trajectory.time[-1]
        arrived = overtime >= 0 and self.odometry.at_rest()
        # Until it is at rest the robot is in the last step; only then does the end's bound apply.
        step = np.searchsorted(run.trajectory.time[1:-1], time - measured.age[0], side="right")
        bound, yaw_bound = run.bounds[-1 if arrived else step]
        stretch = run.trajectory.along
        distance = float(np.hypot(along, cross))
        if stretch is not None:  # It is what counts against the bound across the heading.
            distance = float(bound + self._motion.beyond(along + 1j * cross, stretch[step], bound))
        if not np.isfinite([distance, yaw]).all():
            self.abort(*_NOT_FINITE)
        elif distance > bound or abs(yaw) > yaw_bound:
            self.abort(
                Cause.LEFT_BOUND,
                f"The robot left its error bound at {time:.1f} s, {format_length(distance)} and "
                f"{abs(yaw):.3f} rad from the plan ({format_length(bound)} and {yaw_bound:.3f} rad "
                "allowed); was it pushed or stalled?",
            )
        elif arrived:
            self._run = None
            self._stop()
            if stretch is None:
                sentence = f"The robot is at rest {format_length(distance)} from the plan's end."
                self._report(Report("reached", sentence))
        elif overtime > _SETTLE:
            self.abort(Cause.UNSETTLED, "The robot did not come to rest at the end of the plan.")
        else:
            self._command(run.controller.command(time, measured)[0])

    def _command(self, velocity: Array) -> None:
        if np.isfinite(velocity).all():
            self._commanded = velocity
            self._send(*velocity.tolist())
        else:
            self.abort(*_NOT_FINITE)

    def _report(self, report: Report) -> None:
        """Publish news, with the stamp of the plan that it is about."""
        assert self._last is not None
        self._publish(replace(report, values={**report.values, "plan_stamp": self._last.stamp}))

    def _start_problem(self, trajectory: Trajectory) -> Problem | None:
        drive = self._motion.drive
        reading = self.odometry.latest
        if trajectory.frame not in ("", reading.frame):
            return Cause.BAD_PLAN, (
                f"The plan is in frame '{trajectory.frame}' but the odometry is in '{reading.frame}'."
            )
        if isinstance(self.model, LoopModel) and not trajectory.is_piece:
            return Cause.BAD_PLAN, f"The plan cannot be followed: {self.model.lack}."
        if trajectory.bounds is None and self._robot.errors.lack:
            return Cause.BAD_PLAN, f"The plan has no bounds, and {self._robot.errors.lack}."
        offset = reading.pose - trajectory.states[0]
        distance = float(np.hypot(*offset[:2]))
        turn = abs(wrap_angle(offset[2]))
        # The error collector starts legs off their first knot on purpose, in heading too.
        most_turn = drive.start_yaw_offset * (2 if trajectory.entry else 1)
        if trajectory.is_piece and trajectory.bounds is not None:
            most_turn = trajectory.bounds[0, 1]
        if distance > drive.start_offset + trajectory.entry or turn > most_turn:
            return Cause.START, (
                f"The robot has moved {format_length(distance)} and {turn:.3f} rad from the plan's start; "
                "send the goal again."
            )
        return None

    def _bounds(self, trajectory: Trajectory) -> Array:
        if trajectory.bounds is None:
            return np.tile(self._robot.tube.bounds.max(axis=0), (len(trajectory.time), 1))
        return trajectory.bounds

    def _start(self, trajectory: Trajectory, now: Instant) -> None:
        plans = Paths(trajectory.time, trajectory.states[None])
        controller: Follower
        if trajectory.is_piece:
            controller = self._motion.follower(plans)
        else:  # A whole plan's bound was measured with the robot file's gains.
            model = wheeled(self._robot)
            controller = Controller(model.controller, model.drive, plans)
        bounds = self._bounds(trajectory)
        lost = self.odometry.lost
        self._run = _Run(trajectory, bounds, controller, now.ros, now, lost)
        self._waiting = self._refusing = None
        self.step(now)
        if self._run:
            what = f"a plan of {trajectory.time[-1]:.1f} s"
            values = {"start_time": now.ros}
            if trajectory.is_piece:
                what = "the closed loop's pieces"
                values["closed_loop"] = 1
            self._report(Report("tracking", f"Following {what}.", values))

    def _can_go_on(self, run: _Run, now: Instant) -> bool:
        """Stop the robot if the clock, the odometry or the tracker itself has failed."""
        passed = now.ros - run.stepped.ros
        waited = now.steady - run.stepped.steady
        period = self.period
        if waited > _LATE_STEP * period:
            run.held_up = now.steady
        # After a hold-up of the tracker's own, fresh odometry may be waiting to be read.
        is_attentive = now.steady - run.held_up > period
        if passed < 0:
            self.abort_with_server(Cause.CLOCK, f"The clock jumped back by {-passed:.2f} s.")
        elif passed > period + _STALL:
            sentence = f"The tracker was frozen, or the clock jumped ahead, for {passed:.2f} s."
            self.halt(Cause.TRACKER, sentence)
        elif waited > period + self._odom_timeout and passed < 2 * period:
            self.halt(Cause.CLOCK, f"The clock paused for {waited:.2f} s.")
        elif problem := self.odometry.problem(now, by_speed=is_attentive):
            self.halt(Cause.ODOMETRY, problem)
        return self._run is run


@dataclass(eq=False)
class _Run:
    trajectory: Trajectory
    bounds: Array
    controller: Follower
    began: float
    stepped: Instant
    lost: Array  # the odometry's `lost` when it began
    held_up: float = -np.inf  # when a step was last late, on the steady clock
