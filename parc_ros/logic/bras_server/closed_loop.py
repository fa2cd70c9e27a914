"""The server's side of the closed loop: it feeds the Navigator, and passes on what that decides."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from parc_core import InputError, Lidar, Navigator, OccupancyMap, Polygon, Robot, Scan, Trajectory
from parc_core.motion.speed_limit import NO_LIMIT, SpeedLimit
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import Reading
from parc_core.safety.report import SAME_STAMP, Cause, Report
from parc_core.world.shapes import Shape
from parc_ros.logic.bras_server.goals import REPLACED, Request
from parc_ros.logic.bras_server.obstacles import ObstacleStore
from parc_ros.logic.bras_server.placing import Localisation
from parc_ros.logic.common.framed import Destination, Framed
from parc_ros.logic.common.refusal import Refusal
from parc_ros.logic.parameters import ServerParameters

_REMOUNTED = 0.005  # m or rad


class ClosedLoopRunner:
    """Drives to one goal at a time. Trajectories go to `send`, and news to `report`."""

    def __init__(
        self,
        robot: Robot,
        settings: ServerParameters,
        obstacles: ObstacleStore,
        send: Callable[[Trajectory], None],
        report: Callable[[Report], None],
    ) -> None:
        self._robot = robot
        self._settings = settings
        self._obstacles = obstacles
        self._send = send
        self._report = report
        self._limit = NO_LIMIT
        self.navigator = self._new_navigator()
        self.request: Request | None = None
        """The goal that is being driven to."""
        self.placed: Destination | None = None
        """That goal in the odometry's frame, when it was last placed."""
        self._reading: Reading | None = None
        self._localisation = Localisation({})
        self._given_revision: int | None = None  # the obstacles' revision that the navigator has
        self._given: dict[Hashable, Shape] = {}  # its shapes, by their figures
        self._reported = ""  # the state that was last reported for this goal
        self._began = np.inf
        self._held: float | None = None  # since when localisation has been stale
        self._tracker_lost: float | None = None  # when the guard stopped the robot in its place

    def on_odometry(self, reading: Reading, now: Instant) -> None:
        """Take a reading."""
        self._reading = reading
        stamp = reading.stamp or now.ros
        if self.navigator.add_odometry(stamp, reading.pose, reading.speed, reading.turn_rate):
            self._given_revision = None

    def on_odometry_fault(self, cause: Cause, sentence: str) -> None:
        """End the goal. The tracker stops for the same fault, and leaves the report to the server."""
        self.navigator.cancel(sentence, cause)

    def on_scan(self, scan: Scan, lidar: Lidar, now: Instant) -> None:
        """Keep a scan for `poll`. If its lidar is mounted otherwise than before, start afresh."""
        known = self._robot.lidar
        assert known is not None
        moved = np.abs(np.subtract(lidar.mount, known.mount)).max() > _REMOUNTED
        if moved or lidar.upside_down != known.upside_down:
            self.stop(
                Cause.OBSTACLE_DATA, "The lidar's mounting changed; send the goal again.", now
            )
            self._robot = replace(self._robot, lidar=lidar)
            self.navigator = self._new_navigator()
            self._given_revision = None
            if self._reading:
                self.on_odometry(self._reading, now)
        self.navigator.add_scan(scan)

    def begin(self, request: Request, now: Instant) -> None:
        """Set off for a goal, or turn toward it if the robot is driving to another.

        Raises Refusal if it or the obstacles cannot be placed.
        """
        localisation = self._obstacles.localisation(self._frame, request.goal)
        # What localisation holds has not drifted since it was given, nor been lost with the robot's place.
        if self._obstacles.frames <= localisation.poses.keys():
            self._given_revision = None
        placed = self._place(request.goal, localisation)
        self.hold(None, now)
        self.navigator.set_goal(placed.region, placed.heading, path=placed.path)
        if self.request:  # Its trajectories go on, so the tracker's news of them still counts.
            self._report(REPLACED)
            self.request.on_end(REPLACED)
        else:
            self._began = now.ros
            self._tracker_lost = None
        self.request = request
        self._reported = ""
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
            self._reported = "aborted"  # It is not reported twice.
            self.stop(report.cause or Cause.TRACKER, report.sentence, now)
        elif report.state == "waiting":
            self.navigator.interrupt(report.sentence)

    def poll(self, now: Instant) -> None:
        """Bring the navigator up to date, and run its cycle if one is due."""
        if self.request and self.navigator.is_active:
            self._follow_obstacles(self.request.goal)
        lost = self._tracker_lost
        if lost is not None and now.steady - lost > self._settings.patience:
            sentence = "The tracker died or froze while driving, and has not come back."
            self.navigator.cancel(sentence, Cause.TRACKER)
        trajectory = self.navigator.step(now.ros)
        status = self.navigator.status
        if trajectory:
            self._send(replace(trajectory, frame=self._frame))
        is_news = status.state != self._reported
        if status.state == "planned":  # Only a proven piece bears that out.
            is_news = is_news and trajectory is not None and not trajectory.is_pause
            is_news = is_news and lost is None
            planning_time = self.navigator.cycle_time or 0.0
            status = replace(status, values={"planning_time": planning_time, **status.values})
        if self.request and is_news:
            self._reported = status.state
            self._report(status)
        if self.request and not self.navigator.is_active:
            self.request.on_end(status)
            self.request = None

    @property
    def _frame(self) -> str:
        return self._reading.frame if self._reading else ""

    def _follow_obstacles(self, goal: Framed[Destination]) -> None:
        """Pass on new obstacles, and the new places of things when localisation has moved them."""
        localisation = self._obstacles.localisation(self._frame, goal)
        has_moved = localisation.differs_from(self._localisation)
        try:
            if has_moved or self._given_revision != self._obstacles.revision:
                placed = self._place(goal, localisation)
                if has_moved and goal.frame in localisation.poses:
                    self.navigator.move_goal(placed.region, placed.heading, path=placed.path)
        except (Refusal, InputError) as refusal:
            sentence = f"The obstacles can no longer be checked. {refusal}"
            self.navigator.cancel(sentence, Cause.OBSTACLE_DATA)

    def _place(self, goal: Framed[Destination], localisation: Localisation) -> Destination:
        """Tell the navigator the obstacles if they have changed, and return the goal where it now is."""
        obstacles = self._obstacles
        assert self._reading is not None
        placed = obstacles.placer.resolve(goal, self._frame, "The goal")
        has_moved = obstacles.is_partly_localised and localisation.differs_from(self._localisation)
        if has_moved or self._given_revision != obstacles.revision:
            obstacles.clear_under(self._robot.solid, self._reading.pose, self._frame)
            shapes, grid = obstacles.without_scan(self._frame, self._settings.map_guides)
            self._give(shapes, grid)
            self._given_revision = obstacles.revision
        self._localisation = localisation
        self.placed = placed
        return placed

    def _give(self, shapes: list[Shape], grid: OccupancyMap | None) -> None:
        """Set the obstacles. What has not been sent again keeps its place, though the odometry has drifted.

        During a goal so does a shape that is sent again unchanged, as many publishers do every second.
        """
        known = self._given if self.navigator.is_active else {}
        figures = [_figures(shape) for shape in shapes]
        self._given = {
            key: known.get(key, shape) for key, shape in zip(figures, shapes, strict=True)
        }
        shapes = [self._given[key] for key in figures]
        obstacles = self._obstacles
        if self._settings.map_guides and obstacles.map:
            guide = obstacles.placer.resolve(obstacles.map, self._frame, "The map")
            self.navigator.set_obstacles(
                shapes, guide, map_guides=True, keep_out=grid, keep_places=True
            )
        else:
            self.navigator.set_obstacles(shapes, grid, keep_places=True)

    def _new_navigator(self) -> Navigator:
        settings = self._settings
        limit = self._limit
        navigator = Navigator(
            self._robot, patience=settings.patience, scan_timeout=settings.scan_timeout
        )
        navigator.limit_speed(limit.speed, limit.turn_rate, limit.reverse)
        return navigator


def _figures(shape: Shape) -> Hashable:
    """Return a value that is equal for equal shapes."""
    corners = shape.vertices if isinstance(shape, Polygon) else np.array([shape.lower, shape.upper])
    return type(shape).__name__, corners.tobytes()
