"""The closed loop: odometry and scans in, proven trajectories out."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from time import perf_counter

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.control.proposer import Proposer, Situation
from parc_core.exceptions import InputError
from parc_core.flight.file import write_flight
from parc_core.motion.drives import motion_of
from parc_core.motion.speed_limit import SpeedLimit
from parc_core.navigation.claims import claim
from parc_core.navigation.loop import Loop
from parc_core.navigation.manoeuvre import Manoeuvre, Move
from parc_core.navigation.obstacles import Obstacles
from parc_core.navigation.orders import MAX_GOALS, Heading, Orders, place_goal
from parc_core.navigation.recording import RecordedLoop
from parc_core.navigation.watchdog import Watchdog
from parc_core.navigation.wish import checked_wish
from parc_core.perception.cloud import Cloud
from parc_core.perception.clouds import Clouds
from parc_core.perception.lidars import lidar_number
from parc_core.perception.movers import Mover, Movers
from parc_core.perception.neighbours import MAX_ROBOTS, OtherRobot
from parc_core.perception.scan import Scan
from parc_core.poses import as_complex, from_frame, within_a_turn
from parc_core.quadratic import solver
from parc_core.routing.budgeted import router_for
from parc_core.routing.user_path import path_places
from parc_core.safety.odometry import Reading
from parc_core.safety.report import Cause, Report
from parc_core.safety.trajectory import Trajectory
from parc_core.tracking.table import HOW_TO_COVER, PIECES
from parc_core.world.occupancy import OccupancyMap
from parc_core.world.robot import Robot
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import Box, Shape, coordinates
from parc_core.world.speed_mask import SpeedMask


class Navigator:
    """Takes a ground robot to a goal by its lidar and odometry.

    Give it every odometry reading, scan and cloud, and call `step` at 20 Hz or more. Each trajectory that
    it returns replaces the last, ends at rest and lies in space known to be free, so it is safe to
    finish if no other follows. It gives up after `patience` seconds without progress or without
    odometry, or `scan_timeout` seconds without a scan that it can place. Raises InputError unless the
    robot has a lidar, and each source of its error table has legs or closed-loop runs.

    It stops when its scans and its odometry disagree, and goes on if it can find out which was right.
    If it `finds_walkers` in the scans, it is at rest before they can reach it, within a calibrated bound.

    A `proposer` steers to goals in place of PARC's optimiser. In each cycle it is given a `Situation`,
    and returns or yields pieces, the best first. The shield commits the first that is safe.
    """

    def __init__(
        self,
        robot: Robot,
        *,
        patience: float = 20.0,
        scan_timeout: float = 3.0,
        proposer: Proposer | None = None,
        finds_walkers: bool = True,
    ) -> None:
        motion_of(robot)
        if robot.lidar is None:
            raise InputError("the closed loop needs a lidar, and this robot has none")
        if reason := robot.errors.uncovered(PIECES):
            raise InputError(f"the closed loop is off, since {reason}; {HOW_TO_COVER}")
        if not (0 < patience < np.inf and 0 < scan_timeout < np.inf):
            raise InputError("patience and scan_timeout must be positive and finite")
        watchdog = Watchdog(float(patience), float(scan_timeout))
        self._loop = Loop(robot, watchdog, bool(finds_walkers), proposer is not None)
        self._recorded = RecordedLoop(self._loop)
        self._proposer = proposer
        self._clouds = Clouds(robot)
        _warm_up()
        self.cycle_time: float | None = None
        """The seconds that the last `step` took, or None if it had nothing to work on."""

    @property
    def status(self) -> Report:
        """Its `state` is idle, planned, assisting, waiting, reached, aborted or a refusal.

        `sentence` says why. An abort has a `cause` for programs to read.
        """
        return self._loop.status

    @property
    def is_active(self) -> bool:
        """Whether there is a goal or a move that has not ended, or a wish that is being followed."""
        return self._loop.activity is not None

    @property
    def remaining(self) -> float | None:
        """The metres along the route to the last goal, or None while there is no route.

        Of a `drive` or a `turn` it is the metres or radians.
        """
        activity = self._loop.activity
        if isinstance(activity, Manoeuvre):
            return activity.remaining
        return self._loop.mission.remaining if self._loop.mission else None

    @property
    def goals_left(self) -> int:
        """The goals that are still to be stopped at or passed through, or 0."""
        return self._loop.mission.itinerary.goals_left if self._loop.mission else 0

    @property
    def situation(self) -> Situation | None:
        """What the last cycle planned in, goal or no goal, or None if no piece could have begun then.

        Its `check` says whether a piece is safe.
        """
        return self._loop.situation

    def add_odometry(
        self, stamp: float, pose: ArrayLike, speed: float, turn_rate: float
    ) -> str | None:
        """Take a reading: (x, y, yaw), and the velocity.

        If the odometry has jumped, this ends the goal, empties the maps and returns a sentence.
        Obstacles that had been set must then be set again.
        """
        state = coordinates(pose, "the odometry's pose")
        if state.shape != (3,) or not np.isfinite([stamp, speed, turn_rate]).all():
            raise InputError("odometry is a stamp, a pose (x, y, yaw), a speed and a turn rate")
        reading = Reading(state, float(speed), float(turn_rate), float(stamp), "")
        return self._recorded.call(Loop.add_odometry, reading)

    def add_scan(self, scan: Scan) -> None:
        """Take a scan. Its stamp is on the odometry's clock.

        Raises InputError if it is from none of the robot's lidars, or does not say from which of several.
        """
        lidar_number(self._loop.robot, scan)
        self._recorded.call(Loop.add_scan, scan)

    def add_cloud(self, cloud: Cloud) -> None:
        """Take a cloud of a depth camera or a 3-D lidar. Each cycle uses the newest of each, as a scan.

        Raises InputError if it is from none of the robot's, or is plainly in another frame or unit.
        """
        self._clouds.add(cloud)

    def set_obstacles(
        self,
        obstacles: Sequence[Shape],
        map: OccupancyMap | None = None,
        *,
        map_guides: bool = False,
        keep_out: OccupancyMap | None = None,
        keep_places: bool = False,
    ) -> None:
        """Replace the obstacles that the robot is told of, in the odometry's frame as it is now.

        They are hard, whatever the lidar shows, and grow by the doubt that the robot gathers from now on.
        With `map_guides` the map is not: it only suggests a route. The blocked cells of `keep_out` are
        hard in any case, but a robot whose body is just in one drives out. With `keep_places`, the very
        objects that were set last time stay where they were placed then, and keep their doubt.
        """
        self._pose("obstacles")
        wanted = Obstacles(tuple(obstacles), map, bool(map_guides), keep_out)
        self._recorded.call(Loop.set_obstacles, wanted, bool(keep_places))

    def set_speed_mask(self, mask: SpeedMask | None) -> None:
        """Replace the zones in which to go slowly, in the odometry's frame as it is now."""
        self._pose("a speed mask")
        if not isinstance(mask, SpeedMask | None):
            raise InputError("a speed mask must be a SpeedMask or None; load_speed_mask reads one")
        self._recorded.call(Loop.set_speed_mask, mask)

    def set_movers(self, stamp: float, movers: Sequence[Mover]) -> None:
        """Replace the movers that a tracker of your own has found, as they were at a stamp of the odometry.

        They count beside those that the lidar finds, and lapse after 2 s.
        """
        self._pose("movers")
        self._recorded.call(Loop.set_movers, Movers.of(stamp, movers))

    def set_robots(self, robots: Mapping[str, OtherRobot]) -> None:
        """Replace the other robots, by name, in the odometry's frame as it is now.

        Their claims are hard. Where two cannot pass, the one without right of way backs off and waits.
        """
        self._pose("robots")
        is_mapping = isinstance(robots, Mapping) and len(robots) <= MAX_ROBOTS
        if not (is_mapping and all(isinstance(each, OtherRobot) for each in robots.values())):
            raise InputError(f"robots must map up to {MAX_ROBOTS} names to an OtherRobot each")
        self._recorded.call(Loop.set_robots, {str(name): each for name, each in robots.items()})

    def as_other_robot(self, has_right_of_way: bool = False) -> OtherRobot:
        """Return what to tell another robot of this one, in the odometry's frame, four times a second."""
        pose = self._pose("asking for its claim")
        loop = self._loop
        held = loop.shield.reference.trajectory("") if loop.shield.reference else None
        route = loop.mission.router.last if loop.mission else None
        points = loop.world.in_odometry(route.places_left if route else np.zeros(0, dtype=complex))
        return OtherRobot(claim(loop.robot, pose, held, loop.cycled, 0.0), points, has_right_of_way)

    def set_goal(
        self,
        goal: Shape,
        heading: tuple[float, float] | None = None,
        bounds: Box | None = None,
        *,
        path: ArrayLike | None = None,
        through: Sequence[Shape] = (),
    ) -> None:
        """Begin a new goal, in the odometry's frame as it is now. The arguments are as in Scenario.

        From then on the goal is a place in the room, which scan matching keeps as the odometry drifts.
        Given a `path` of points (N, 2), the robot keeps to it on the way, and goes round what blocks it.
        Or it passes `through` some regions in order, without stopping. If all that is about the same as
        the goal in hand, the robot goes on from where it is.
        """
        self._recorded.call(Loop.set_goals, self._orders([goal], [heading], bounds, path, through))

    def set_goals(
        self,
        goals: Sequence[Shape],
        headings: Sequence[tuple[float, float] | None] | None = None,
        bounds: Box | None = None,
    ) -> None:
        """Begin a round: come to rest in each goal in turn. It ends at the last, or at one that fails."""
        if not (isinstance(goals, Sequence) and goals):
            raise InputError("goals must be a list of shapes, and not empty")
        if headings is not None and len(headings) != len(goals):
            raise InputError(f"there are {len(goals)} goals, and {len(headings)} headings")
        orders = self._orders(goals, [None] * len(goals) if headings is None else headings, bounds)
        self._recorded.call(Loop.set_goals, orders)

    def move_goal(
        self,
        goal: Shape,
        heading: tuple[float, float] | None = None,
        *,
        path: ArrayLike | None = None,
        through: Sequence[Shape] = (),
    ) -> None:
        """Say where the goal and the way to it lie now, after localisation has corrected the robot's pose."""
        if self._loop.mission:
            self._recorded.call(
                Loop.move_goal, self._orders([goal], [heading], None, path, through)
            )

    def turn(self, angle: float, turn_rate: float = np.inf, *, patience: float = 3.0) -> None:
        """In place of a goal, turn on the spot by some radians, counter-clockwise.

        It gives up once it has been held up for `patience` seconds. A car refuses.
        """
        self._pose("a turn")
        self._recorded.call(Loop.move, Move.checked(True, angle, turn_rate, patience))

    def drive(self, distance: float, speed: float = np.inf, *, patience: float = 3.0) -> None:
        """In place of a goal, drive straight ahead for some metres, or back if they are negative.

        It goes round nothing, and gives up once it has been held up for `patience` seconds.
        """
        self._pose("a drive")
        self._recorded.call(Loop.move, Move.checked(False, distance, speed, patience))

    def find_route(self, goal: Shape, start: ArrayLike | None = None) -> Array | str:
        """Return points (N, 2) to a goal from the robot, or from a `start` (x, y), or a sentence on why not.

        Nothing is driven. The route is hopeful about space that has not been seen, and proves nothing.
        """
        self._orders([goal], [None], None)
        loop = self._loop
        world, frame = loop.world, loop.world.odometry_in_global
        place = world.position
        if start is not None:
            if (point := coordinates(start, "the start")).shape != (2,):
                raise InputError("the start must be two numbers, x and y")
            place = from_frame(frame, as_complex(point))
        placed = place_goal(loop.allowance, frame, goal, None, None)
        router = router_for(loop.allowance, world)
        places = router.places_to(placed, place)
        if places is None:
            return f"There is no route: {router.obstruction(placed, place).cause}."
        return world.in_odometry(places)

    def assist(
        self, speed: float, turn_rate: float, *, steers: bool = True, side_speed: float = 0.0
    ) -> None:
        """In place of a goal, drive the safe motion that is nearest to a velocity, for the next 0.5 s.

        If it `steers`, the robot is eased past an edge, as at a door. Otherwise it only slows and stops.
        After an abort, wishes are ignored until one is zero or has lapsed. Raises InputError, and
        drops the wish before, unless all are finite numbers. Only an omnidirectional robot takes a
        `side_speed`, which is to the left.
        """
        self._pose("a wish")
        try:
            speed, turn_rate, side_speed = checked_wish(speed, turn_rate, side_speed).tolist()
            if side_speed and not self._loop.allowance.motion.slides:
                raise InputError("only an omnidirectional robot takes a side_speed")
        except InputError:
            self._recorded.call(Loop.drop_wish)
            raise
        self._recorded.call(Loop.assist, speed, turn_rate, bool(steers), side_speed)

    def limit_speed(
        self,
        speed: float = np.inf,
        turn_rate: float = np.inf,
        reverse: float = np.inf,
        *,
        side_speed: float = np.inf,
    ) -> None:
        """Keep later pieces under some m/s, rad/s, m/s in reverse and sideways. One left out is lifted."""
        self._recorded.call(Loop.limit_speed, SpeedLimit(speed, turn_rate, reverse, side_speed))

    def hold(self, sentence: str | None) -> None:
        """Stop the robot and keep its goal, for the reason given. With None it goes on."""
        self._recorded.call(Loop.hold, sentence)

    def interrupt(self, sentence: str) -> None:
        """Say that the tracker has stopped the robot for a passing cause. It sets off again from rest."""
        self._recorded.call(Loop.interrupt, sentence)

    def clear_memory(self, *, keep_near: bool = False) -> None:
        """Stop the robot, and forget all that the lidar has shown. The goal and given obstacles stay.

        As at start-up, the blind zone is then taken to be empty, so make sure that it is. With
        `keep_near` the robot forgets only what guides its route, which is safe at any time, and drives on.
        """
        self._recorded.call(Loop.clear_memory, bool(keep_near))

    def cancel(
        self, sentence: str = "The goal was cancelled.", cause: Cause = Cause.CANCELLED
    ) -> None:
        """End the goal. The next `step` stops the robot."""
        self._recorded.call(Loop.cancel, sentence, cause)

    def step(self, now: float) -> Trajectory | None:
        """Run a cycle if a scan is waiting or a wish has changed, and return any new trajectory.

        `now` is on the clock by which trajectories are followed, which need not be the odometry's.
        Raises InputError if it is not finite.
        """
        if not np.isfinite(now):
            raise InputError(f"the time must be a finite number of seconds, not {now}")
        began = perf_counter()
        latency = None if self.cycle_time is None else self._latency_until(now, self.cycle_time)
        self.cycle_time = None
        for scan in self._clouds.take() if self._loop.wants_scans(now) else ():
            self._recorded.call(Loop.add_scan, scan)
        trajectory = self._recorded.step(float(now), latency, self._proposer)
        if self._loop.has_cycled:
            self.cycle_time = perf_counter() - began
        return trajectory

    def view(self) -> dict[str, Array]:
        """Return points (N, 2) in the odometry's frame, for pictures.

        They are the `edge` of the free space, lines across the `free` space as pairs of ends, the `surfaces`
        that have been seen, the `route`, and what has `blocked` the robot while it is held up, and
        after it has given up. What is committed is the `trajectory`, with the outlines of its `tube` of
        tracking error, and of the body at its `stop`. The `movers` are outlined by pairs of ends, as they are
        now, and so is where they are `predicted` to be while a new piece would last.
        """
        return self._loop.view()

    def save_flight(self, path: str | os.PathLike[str]) -> None:
        """Write the last minute of inputs and decisions to a file, for `parc explain`.

        That takes some tenths of a second, so stop the robot first. Raises InputError.
        """
        write_flight(self._recorded.flight(), Path(path))

    def _latency_until(self, now: float, cycle_time: float) -> float:
        """Return the seconds that the last cycle took on the caller's clock, which may have waited for it."""
        return min(cycle_time, now - self._loop.cycled)

    def _pose(self, what: str) -> Array:
        if self._loop.odometry.newest is None:
            raise InputError(f"give the navigator odometry before {what}")
        return self._loop.odometry.latest.pose

    def _orders(
        self,
        goals: Sequence[Shape],
        headings: Sequence[Heading],
        bounds: Box | None,
        path: ArrayLike | None = None,
        through: Sequence[Shape] = (),
    ) -> Orders:
        """Return some goals and the way to them, or raise InputError."""
        start = within_a_turn(self._pose("a goal"))
        if not isinstance(through, Sequence) or (through and path is not None):
            raise InputError("through must be a list of shapes, and cannot be given with a path")
        if (count := len(goals) + len(through)) > MAX_GOALS:
            raise InputError(f"there may be up to {MAX_GOALS:,} goals, not {count:,}")
        for goal, heading in zip(
            [*goals, *through], [*headings, *[None] * len(through)], strict=True
        ):
            Scenario(self._loop.robot, start, goal, goal_heading=heading, bounds=bounds)
        ranges = [None if each is None else (float(each[0]), float(each[1])) for each in headings]
        places = None if path is None else path_places(path)
        return Orders(tuple(goals), tuple(ranges), bounds, places, tuple(through))


def _warm_up() -> None:
    """Do now the slow imports that would otherwise fall in the first cycle."""
    for name in ("scipy.ndimage", "scipy.sparse.csgraph", "scipy.spatial"):
        import_module(name)
    solver()
