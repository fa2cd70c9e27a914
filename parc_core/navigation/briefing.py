"""What the user has told the robot of its surroundings: obstacles, movers and other robots."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.navigation.obstacles import Obstacles
from parc_core.perception.given import GivenObstacles
from parc_core.perception.movers import MOVERS_LIFE, Mover, Movers
from parc_core.perception.neighbours import MAX_ROBOTS, Neighbour, OtherRobot
from parc_core.perception.world_model import WorldModel
from parc_core.safety.report import Report
from parc_core.world.robot import Robot


class Briefing:
    """Places them in a world model, from the odometry's frame as it is now."""

    def __init__(self, robot: Robot, world: WorldModel, pose: Callable[[], Array]) -> None:
        """`pose` gives the robot's by its odometry."""
        self._robot = robot
        self._world = world
        self._pose = pose
        self._obstacles = Obstacles()  # as they were last set
        self._lost: set[str] = set()  # with the robot's place
        self._placed_in_dispute: dict[str, Callable[[], None]] = {}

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

    def set_movers(self, stamp: float, movers: Sequence[Mover]) -> None:
        """Replace those that move. Raises InputError."""
        world = self._world
        given = Movers.of(stamp, movers).seen_from(world.poses.in_odometry)
        if movers and abs(stamp - world.poses.stamp) > MOVERS_LIFE:
            raise InputError(
                f"the movers' stamp is {abs(stamp - world.poses.stamp):.1f} s off the odometry's"
            )
        world.given_movers = replace(given, time=min(stamp, world.poses.stamp))

    def set_robots(self, robots: Mapping[str, OtherRobot]) -> None:
        """Replace the other robots. Raises InputError."""
        is_mapping = isinstance(robots, Mapping) and len(robots) <= MAX_ROBOTS
        if not (is_mapping and all(isinstance(each, OtherRobot) for each in robots.values())):
            raise InputError(f"robots must map up to {MAX_ROBOTS} names to an OtherRobot each")
        world = self._world
        frame, doubt = world.odometry_in_chart, world.matcher.doubt
        world.neighbours = {
            str(name): Neighbour(robot, frame, world.position, doubt)
            for name, robot in robots.items()
        }
        self._lost.discard("robots")
        self.note_placing("robots", partial(self.set_robots, dict(robots)))

    def note_placing(self, what: str, place_again: Callable[[], None]) -> None:
        """In a dispute, things are placed by the walls. If the scans prove late, they are placed again."""
        if self._world.cross_check.is_disputed:
            self._placed_in_dispute[what] = place_again

    def end_dispute(self, is_delay_new: bool) -> None:
        """Take note that the senses agree again."""
        calls, self._placed_in_dispute = self._placed_in_dispute, {}
        if is_delay_new:
            for place_again in calls.values():
                place_again()

    def begin_anew(self, world: WorldModel) -> None:
        """Go on with a new world model, since the robot has lost its place in the last."""
        if self._world.has_given_obstacles:
            self._lost.add("obstacles")
        if self._world.neighbours:
            self._lost.add("robots")
        self._placed_in_dispute = {}
        self._world = world

    def _place(self, obstacles: Obstacles, kept: tuple[GivenObstacles, ...]) -> None:
        obstacles.place(self._world, self._robot, self._pose(), kept)
        self._obstacles = obstacles
        self._lost.discard("obstacles")
        self.note_placing("obstacles", partial(self._place, obstacles, kept))
