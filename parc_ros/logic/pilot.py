"""The server's side of the closed loop: it feeds the Navigator, and passes on what that decides."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parc_core import InputError, Lidar, Navigator, Robot, Scan, Trajectory
from parc_core.navigation.clocks import Instant
from parc_core.navigation.odometry import Reading
from parc_core.navigation.report import SAME_STAMP, Cause, Report
from parc_core.planning.pieces import NO_LIMIT, SpeedLimit
from parc_ros.common.parameters import ServerParameters
from parc_ros.logic.framed import Destination, Framed
from parc_ros.logic.goals import REPLACED, Request
from parc_ros.logic.world import Localisation, Refusal, World

_REMOUNTED = 0.005  # m or rad


class Pilot:
    """Drives to one goal at a time. Trajectories go to `send`, and news to `report`."""

    def __init__(
        self,
        robot: Robot,
        settings: ServerParameters,
        world: World,
        send: Callable[[Trajectory], None],
        report: Callable[[Report], None],
    ) -> None:
        self._robot, self._settings, self._world = robot, settings, world
        self._send, self._report = send, report
        self._limit = NO_LIMIT
        self.navigator = self._new_navigator()
        self.request: Request | None = None
        """The goal that is being driven to."""
        self.placed: Destination | None = None
        """That goal in the odometry's frame, when it was last placed."""
        self._reading: Reading | None = None
        self._localisation = Localisation({})
        self._told: int | None = None  # the world's revision that the navigator has
        self._said = ""  # the state that was last reported for this goal
        self._began = np.inf
        self._held: float | None = None  # since when localisation has been stale
        self._tracker_lost: float | None = None  # when the guard stopped the robot in its place

    def on_odometry(self, reading: Reading, now: Instant) -> None:
        """Take a reading."""
        self._reading = reading
        stamp = reading.stamp or now.ros
        if self.navigator.add_odometry(stamp, reading.pose, reading.speed, reading.turn_rate):
            self._told = None

    def on_odometry_fault(self, cause: Cause, sentence: str) -> None:
        """End the goal. The tracker stops for the same fault, and leaves the report to the server."""
        self.navigator.cancel(sentence, cause)

    def on_scan(self, scan: Scan, lidar: Lidar, now: Instant) -> None:
        """Take a scan from a lidar. If that is mounted otherwise than before, start afresh."""
        known = self._robot.lidar
        assert known is not None
        moved = np.abs(np.subtract(lidar.mount, known.mount)).max() > _REMOUNTED
        if moved or lidar.upside_down != known.upside_down:
            self.stop(
                Cause.OBSTACLE_DATA, "The lidar's mounting changed; send the goal again.", now
            )
            self._robot = replace(self._robot, lidar=lidar)
            self.navigator, self._told = self._new_navigator(), None
            if self._reading:
                self.on_odometry(self._reading, now)
        self.navigator.add_scan(scan)
        self.poll(now)

    def begin(self, request: Request, now: Instant) -> None:
        """Set off for a goal, or turn toward it if the robot is driving to another.

        Raises Refusal if it or the obstacles cannot be placed.
        """
        placed = self._place(request.goal, self._world.localisation(self._frame, request.goal))
        self.hold(None, now)
        self.navigator.set_goal(placed.region, placed.heading, path=placed.path)
        if self.request:  # Its trajectories go on, so the tracker's news of them still counts.
            self._report(REPLACED)
            self.request.on_end(REPLACED)
        else:
            self._began, self._tracker_lost = now.ros, None
        self.request, self._said = request, ""
        self.poll(now)

    def stop(self, cause: Cause, sentence: str, now: Instant) -> None:
        """End the goal and stop the robot."""
        if self.request:
            self.navigator.cancel(sentence, cause)
            self.poll(now)

    def hold(self, staleness: str | None, now: Instant) -> None:
        """Keep the robot at rest while localisation is stale, and give up if that lasts."""
        if staleness is None:
            self._held = None
            self.navigator.hold(None)
        elif self._held is None:
            self._held = now.ros
            self.navigator.hold(f"{staleness} The robot has stopped, and keeps its goal.")
        elif now.ros - self._held > self._settings.patience:
            self.stop(Cause.LOCALISATION, staleness, now)

    def limit_speed(self, limit: SpeedLimit) -> None:
        """Obey a limit from the next piece on."""
        self._limit = limit
        self.navigator.limit_speed(limit.speed, limit.turn_rate, limit.reverse)

    def on_tracker(self, report: Report, now: Instant) -> None:
        """Take the news that the tracker or its guard has stopped one of this goal's trajectories."""
        if report.values.get("plan_stamp", np.inf) < self._began - SAME_STAMP:
            return
        self._tracker_lost = now.steady if "guard_silence" in report.values else None
        if report.state == "aborted":
            self._said = "aborted"  # It is not reported twice.
            self.stop(report.cause or Cause.TRACKER, report.sentence, now)
        elif report.state == "waiting":
            self.navigator.interrupt(report.sentence)

    def poll(self, now: Instant) -> None:
        """Bring the navigator up to date, and run its cycle if one is due."""
        if self.request and self.navigator.is_active:
            self._follow_world(self.request.goal)
        lost = self._tracker_lost
        if lost is not None and now.steady - lost > self._settings.patience:
            sentence = "The tracker died or froze while driving, and has not come back."
            self.navigator.cancel(sentence, Cause.TRACKER)
        trajectory, status = self.navigator.step(now.ros), self.navigator.status
        if trajectory:
            self._send(replace(trajectory, frame=self._frame))
        is_news = status.state != self._said
        if status.state == "planned":  # Only a proven piece bears that out.
            is_news = is_news and trajectory is not None and not trajectory.is_pause
            is_news = is_news and lost is None
            planning_time = self.navigator.cycle_time or 0.0
            status = replace(status, values={"planning_time": planning_time, **status.values})
        if self.request and is_news:
            self._said = status.state
            self._report(status)
        if self.request and not self.navigator.is_active:
            self.request.on_end(status)
            self.request = None

    @property
    def _frame(self) -> str:
        return self._reading.frame if self._reading else ""

    def _follow_world(self, goal: Framed[Destination]) -> None:
        """Pass on new obstacles, and the new places of things when localisation has moved them."""
        localisation = self._world.localisation(self._frame, goal)
        has_moved = localisation.differs_from(self._localisation)
        try:
            if has_moved or self._told != self._world.revision:
                placed = self._place(goal, localisation)
                if has_moved and goal.frame in localisation.poses:
                    self.navigator.move_goal(placed.region, placed.heading, path=placed.path)
        except (Refusal, InputError) as refusal:
            sentence = f"The obstacles can no longer be checked. {refusal}"
            self.navigator.cancel(sentence, Cause.OBSTACLE_DATA)

    def _place(self, goal: Framed[Destination], localisation: Localisation) -> Destination:
        """Tell the navigator the obstacles if they have changed, and return the goal where it now is."""
        world = self._world
        assert self._reading is not None
        placed = world.resolve(goal, self._frame, "The goal")
        has_moved = world.is_partly_localised and localisation.differs_from(self._localisation)
        if has_moved or self._told != world.revision:
            world.clear_under(self._robot.solid, self._reading.pose, self._frame)
            shapes, grid = world.told(self._frame, self._settings.map_guides)
            if self._settings.map_guides and world.map:
                guide = world.resolve(world.map, self._frame, "The map")
                self.navigator.set_obstacles(shapes, guide, map_guides=True, keep_out=grid)
            else:
                self.navigator.set_obstacles(shapes, grid)
            self._told = world.revision
        self._localisation, self.placed = localisation, placed
        return placed

    def _new_navigator(self) -> Navigator:
        settings, limit = self._settings, self._limit
        navigator = Navigator(
            self._robot, patience=settings.patience, scan_timeout=settings.scan_timeout
        )
        navigator.limit_speed(limit.speed, limit.turn_rate, limit.reverse)
        return navigator
