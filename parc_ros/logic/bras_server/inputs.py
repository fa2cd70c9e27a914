"""What the server knows of the robot and its surroundings, and whether that is enough to plan on."""

from __future__ import annotations

from dataclasses import replace

from parc_core import OccupancyMap, Robot, Scenario, Status
from parc_core.motion.drives import motion_of
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import OdometryLog
from parc_core.world.shapes import Shape
from parc_ros.logic.bras_server.goals import Request
from parc_ros.logic.bras_server.obstacles import ObstacleStore
from parc_ros.logic.bras_server.scans import ScanFeeds
from parc_ros.logic.common.refusal import Refusal
from parc_ros.logic.common.transforms import Locate, Transforms
from parc_ros.logic.parameters import ServerParameters, names


class Inputs:
    """The odometry, the transforms, the obstacles and the scans."""

    def __init__(self, robot: Robot, settings: ServerParameters, locate: Locate | None) -> None:
        self._robot = robot
        self._settings = settings
        self.odometry = OdometryLog(motion_of(robot).drive, settings.odom_timeout)
        fixed_frames = names(settings.fixed_frames)
        self.transforms = Transforms(locate, fixed_frames, settings.transform_timeout)
        self.obstacles = ObstacleStore(self.transforms.lookup, fixed_frames)
        self.scans = ScanFeeds(robot, settings, self.odometry, self.obstacles, self.transforms)

    def pin_markers(self, now: Instant) -> None:
        """Place, for good, the markers in frames that may move, if the robot's pose is known."""
        if not self.odometry.problem(now):
            self.obstacles.pin(self.odometry.latest.frame)

    def pin_goal(self, request: Request, now: Instant) -> Request:
        """Return a request whose goal is placed likewise."""
        if self.odometry.problem(now):
            return request
        goal = self.obstacles.placer.pinned(request.goal, self.odometry.latest.frame)
        return replace(request, goal=goal)

    def hard_frames(self, in_loop: bool) -> set[str]:
        """Return the fixed frames that hold a hard obstacle. Only in the closed loop can a map be soft."""
        frame = self.odometry.latest.frame if self.odometry.newest else ""
        return self.obstacles.hard_frames(frame, self._settings.map_guides and in_loop)

    def staleness(self, goal_frame: str, in_loop: bool) -> str | None:
        """Say so if a goal, or the obstacles, rest on a localisation that has fallen silent."""
        reading = self.odometry.newest
        if reading is None:
            return None
        frames = self.hard_frames(in_loop) | {goal_frame}
        return self.transforms.staleness(reading.frame, frames)

    def require_for_loop(self, goal_frame: str, now: Instant, from_rest: bool) -> None:
        """Raise Refusal unless the closed loop can set off for a goal in some frame."""
        self._require_odometry(now)
        if refusal := self.scans.refusal:
            raise Refusal(refusal.state, str(refusal))
        self._require_scans(now, in_loop=True)
        self._require_localisation(goal_frame, in_loop=True)
        if from_rest:
            self._require_rest()

    def scenario(self, request: Request, now: Instant) -> Scenario:
        """Return what an open-loop plan is to be made for, or raise Refusal."""
        self._require_odometry(now)
        reading = self.odometry.latest
        goal = self.obstacles.placer.resolve(request.goal, reading.frame, "The goal")
        if goal.path is not None or goal.through or request.move:
            what = "makes such a move" if request.move else "follows a path"
            raise Refusal("no_obstacle_data", f"Only the closed loop {what}, and it needs scans.")
        self._require_localisation(request.goal.frame, in_loop=False)
        self.scans.place(now)
        shapes, grid = self.obstacles_for_plan(reading.frame)
        self._require_scans(now, in_loop=False)
        self._require_rest()
        max_legs = self._settings.max_legs or None
        return Scenario(
            self._robot, reading.pose, goal.region, shapes, max_legs, goal.heading, map=grid
        )

    def obstacles_for_plan(self, frame: str) -> tuple[list[Shape], OccupancyMap | None]:
        """Return every obstacle and the map, less its cells under the robot. Raises Refusal."""
        if reading := self.odometry.newest:
            self.obstacles.clear_under(self._robot.solid, reading.pose, frame)
        return self.obstacles.with_scan(frame)

    def _require_localisation(self, goal_frame: str, in_loop: bool) -> None:
        if staleness := self.staleness(goal_frame, in_loop):
            raise Refusal("no_transform", staleness)

    def _require_odometry(self, now: Instant) -> None:
        if problem := self.odometry.problem(now):
            raise Refusal("no_odometry", problem)

    def _require_scans(self, now: Instant, in_loop: bool) -> None:
        if problem := self.scans.problem(now, in_loop):
            raise Refusal("no_obstacle_data", problem)

    def _require_rest(self) -> None:
        if not self.odometry.at_rest():
            raise Refusal(
                str(Status.OUTSIDE_ERROR_COVERAGE),
                "The robot is moving, and its error was measured from rest; stop it and send the goal again.",
            )
