"""What the user has told the robot of its surroundings: obstacles, movers, other robots and slow zones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from parc_core.exceptions import InputError
from parc_core.navigation.obstacles import Obstacles
from parc_core.perception.given import GivenObstacles
from parc_core.perception.movers import MOVERS_LIFE, Movers
from parc_core.perception.neighbours import Neighbour, OtherRobot
from parc_core.perception.world_model import WorldModel
from parc_core.safety.odometry import OdometryLog
from parc_core.safety.report import Report
from parc_core.world.robot import Robot
from parc_core.world.speed_mask import SpeedMask


class Briefing:
    """Places them in a world model, from the odometry's frame as it is now."""

    def __init__(self, robot: Robot, world: WorldModel, odometry: OdometryLog) -> None:
        self._robot = robot
        self._world = world
        self._odometry = odometry
        self._obstacles = Obstacles()  # as they were last set,
        self._kept: tuple[GivenObstacles, ...] = ()  # and those that kept their places then
        self._robots: Mapping[str, OtherRobot] = {}
        self.speed_mask: SpeedMask | None = None
        """In the global frame."""
        self._lost: set[str] = set()  # with the robot's place
        self._placed_in_dispute: set[str] = set()

    @property
    def refusal(self) -> Report | None:
        """Why the robot may not set off, if it has lost what it was told."""
        if self._lost:
            return Report(
                "no_obstacle_data",
                f"The odometry jumped, or the robot was moved; set the {min(self._lost)} again.",
            )
        return None

    def set_obstacles(self, obstacles: Obstacles, keep_places: bool) -> None:
        """Replace those that stand still. Raises InputError."""
        self._place(
            obstacles, obstacles.kept_of(self._world, self._obstacles) if keep_places else ()
        )

    def set_speed_mask(self, mask: SpeedMask | None) -> None:
        """Replace the slow zones."""
        self.speed_mask = mask.moved(self._world.odometry_in_global) if mask else None
        self._lost.discard("speed mask")

    def set_movers(self, movers: Movers) -> None:
        """Replace those that move. Raises InputError."""
        world, stamp = self._world, movers.time
        given = movers.seen_from(world.poses.in_odometry)
        if movers and abs(stamp - world.poses.stamp) > MOVERS_LIFE:
            raise InputError(
                f"the movers' stamp is {abs(stamp - world.poses.stamp):.1f} s off the odometry's"
            )
        world.given_movers = replace(given, time=min(stamp, world.poses.stamp))

    def set_robots(self, robots: Mapping[str, OtherRobot]) -> None:
        """Replace the other robots."""
        world = self._world
        frame, doubt = world.odometry_in_global, world.matcher.doubt
        world.neighbours = {
            name: Neighbour(robot, frame, world.position, doubt) for name, robot in robots.items()
        }
        self._lost.discard("robots")
        self._robots = robots
        self.note_placing("robots")

    def note_placing(self, what: str) -> None:
        """In a dispute, things are placed by the walls. If the scans prove late, they are placed again."""
        if self._world.cross_check.is_disputed:
            self._placed_in_dispute.add(what)

    def end_dispute(self, is_delay_new: bool) -> set[str]:
        """Take note that the senses agree again. Returns what was misplaced, and places its own again."""
        misplaced = self._placed_in_dispute if is_delay_new else set()
        self._placed_in_dispute = set()
        if "obstacles" in misplaced:
            self._place(self._obstacles, self._kept)
        if "robots" in misplaced:
            self.set_robots(self._robots)
        return misplaced

    def begin_anew(self, world: WorldModel) -> None:
        """Go on with a new world model, since the robot has lost its place in the last."""
        if self._world.has_given_obstacles:
            self._lost.add("obstacles")
        if self._world.neighbours:
            self._lost.add("robots")
        if self.speed_mask:
            self._lost.add("speed mask")
        self.speed_mask = None
        self._placed_in_dispute = set()
        self._world = world

    def _place(self, obstacles: Obstacles, kept: tuple[GivenObstacles, ...]) -> None:
        obstacles.place(self._world, self._robot, self._odometry.latest.pose, kept)
        self._obstacles, self._kept = obstacles, kept
        self._lost.discard("obstacles")
        self.note_placing("obstacles")
