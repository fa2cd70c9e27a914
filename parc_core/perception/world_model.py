"""All that the loop knows of the world: its own pose, what the lidar has shown, and what it was told."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.chart import Chart
from parc_core.perception.cross_check import CrossCheck, Standing
from parc_core.perception.discs import Discs
from parc_core.perception.given import GivenObstacles
from parc_core.perception.matching import Matcher
from parc_core.perception.memory import SCANS_TO_START, Edge, Memory
from parc_core.perception.movers import (
    FORESIGHT,
    MOVERS_LIFE,
    NO_MOVERS,
    SLOW,
    WALKER_RADIUS,
    Movers,
)
from parc_core.perception.near_walls import Wall
from parc_core.perception.neighbours import Neighbour
from parc_core.perception.odometry import PoseHistory
from parc_core.perception.scale import Scale
from parc_core.perception.scan import Scan
from parc_core.perception.scanner import Scanner
from parc_core.perception.sweep import LONGEST_SWEEP, Sweep
from parc_core.perception.walkers import Walkers
from parc_core.poses import as_complex, as_pairs, compose, from_frame, inverse, is_within, to_frame
from parc_core.world.robot import Robot

_SCANS_A_CYCLE = 2  # Of a faster lidar's scans, only the newest are used.
_WALL_SPACING = 0.002  # m between the discs along a hidden wall
_WALL_DEPTH = 0.003  # m: their radius. They lie behind it.
_WALL_DOUBT = 0.1  # of the noise, by which it may stand nearer than it was placed
_PASSED = 0.1  # m beyond a place that a beam must reach
_IN_SIGHT = 1.2  # times the blind zone's radius, beyond which the lidar speaks for it


class WorldModel:
    """Takes odometry and scans, and keeps the memory, the chart and the frames between them."""

    def __init__(self, robot: Robot, scale: Scale, finds_walkers: bool = True) -> None:
        assert robot.lidar is not None
        lidar = robot.lidar
        self._robot = robot
        self._finds_walkers = finds_walkers
        self.scale = scale
        self.poses = PoseHistory(robot.drift)
        self.scanner = Scanner(lidar, robot.solid)
        self.matcher = Matcher(robot.drift)
        self.cross_check = CrossCheck(robot.drift, self.poses, self.scanner, self.matcher)
        self.forget()
        self.given: tuple[GivenObstacles, ...] = ()
        """What is hard, whatever the lidar shows, by when it was placed."""
        self.guide_map = GivenObstacles((), None, np.zeros(3))
        """A map that only guides the route."""
        self.given_movers = NO_MOVERS
        """In the steady frame, and on the odometry's clock."""
        self.neighbours: dict[str, Neighbour] = {}
        self.sees_all_round = True
        self.noise = lidar.noise
        """The deviation of a close range, as stated or as measured if that is more."""
        self.edge: Edge | None = None
        """What `update` or `recall` last returned, once a scan has been placed."""
        self.updated: float | None = None
        """The time of the last update that could."""
        self.standing: Standing | None = None
        """How the senses stood at the last `update`, or None if it could place no scan."""
        self.newcomers = np.zeros(0, dtype=complex)
        """Places (complex) at which that update found something that has just stepped in."""
        self.sweep: Sweep | None = None
        """The last that was believed."""
        self._scans: deque[Scan] = deque(maxlen=_SCANS_A_CYCLE)

    def forget(self) -> None:
        """Begin anew with what the lidar shows. The robot's place, and what it was told, are kept."""
        self._near_walls = Discs.fixed(np.zeros(0, dtype=complex), 0.0)
        self.memory = Memory(self._robot, self.scanner.lidar, self.scale)
        self.chart = Chart(self.scale)
        self.walkers = Walkers(self.scale.watch, self.scanner.lidar.thinnest)
        self._is_walking: Array | bool = False  # which beams of the last sweep met a walker
        self.walking = np.zeros(0, dtype=complex)
        """The places (complex) where they did. The chart leaves those out."""

    @property
    def has_scans(self) -> bool:
        """Whether any scan is waiting to be used."""
        return bool(self._scans)

    @property
    def has_given_obstacles(self) -> bool:
        """Whether the user has given any obstacle or map."""
        return bool(self.given or self.guide_map.grid)

    @property
    def is_ready(self) -> bool:
        """Whether the memory can be trusted."""
        return self.memory.scans >= SCANS_TO_START

    @property
    def in_chart(self) -> Array:
        """The steady frame's pose in the chart frame."""
        return self.cross_check.frame

    @property
    def odometry_in_chart(self) -> Array:
        """The pose of the odometry's frame, as it is now, in the chart frame."""
        return compose(self.in_chart, inverse(self.poses.in_odometry))

    @property
    def position(self) -> complex:
        """The robot's position in the chart frame."""
        return complex(from_frame(self.in_chart, as_complex(self.poses.pose)))

    @property
    def pose(self) -> Array:
        """The robot's pose in the chart frame."""
        return compose(self.in_chart, self.poses.pose)

    def in_odometry(self, places: Array | complex) -> Array:
        """Return places (complex) of the chart frame as points of the odometry's frame, as it is now."""
        return as_pairs(to_frame(self.odometry_in_chart, places))

    def spelled(self, place: complex) -> str:
        """Return a place of the chart frame as a sentence gives it, in the odometry's frame."""
        x, y = self.in_odometry(place)
        return f"({x:.2f}, {y:.2f})"

    def is_seen_open(self, places: Array) -> Array:
        """Return which places (complex) in the chart frame the last sweep's beams have passed."""
        if (sweep := self.sweep) is None:
            return np.zeros(len(places), dtype=bool)
        offsets = to_frame(self.in_chart, places) - sweep.center
        beams, covered = sweep.beams_toward(np.angle(offsets))
        reached = np.where(sweep.silent, sweep.farthest, np.nan_to_num(sweep.ranges))
        return np.asarray(covered & (reached[beams] > np.abs(offsets) + _PASSED))

    @property
    def hidden_walls(self) -> Array:
        """Places (complex), in the chart frame, along the walls that were in the blind zone at the start."""
        return np.asarray(from_frame(self.in_chart, self._near_walls.centers))

    def movers(self, now: float) -> Movers:
        """Return all that is known to move, on a clock that reads `now` at the newest odometry."""
        if not self.poses.has_readings:
            return NO_MOVERS
        stamp = self.poses.stamp
        movers = self.walkers.movers.at(stamp)
        if self.given_movers and stamp - self.given_movers.time < MOVERS_LIFE:
            movers |= self.given_movers
        return replace(movers, time=now)

    def standing_people(self) -> tuple[Array, Array]:
        """Return the places (complex) of movers that stand or dawdle, and the room to leave round each."""
        movers = self.movers(0.0)
        slow = movers[np.abs(movers.velocities) < SLOW].held_at(FORESIGHT)
        stopped = self.walkers.standing
        radii = np.append(slow.radii, np.full(len(stopped), WALKER_RADIUS))
        return np.append(slow.places, stopped), radii

    def _is_claimed(self, places: Array) -> Array:
        """Return which places (complex) in the chart frame lie in another robot's claim."""
        is_claimed = np.zeros(len(places), dtype=bool)
        for neighbour in self.neighbours.values():
            is_claimed |= neighbour.covers(places)
        return is_claimed

    def add_scan(self, scan: Scan) -> None:
        """Keep a scan for the next `update`."""
        self.scanner.note(scan)
        if not scan.stamp:  # It is placed at the newest pose, which will not do for an older one.
            self._scans.clear()
        self._scans.append(scan)

    def update(self, now: float) -> Edge | None:
        """Use the waiting scans. Returns the edge of the free space, or None if none could be believed."""
        sweeps = {scan: self.scanner.place(scan, self.poses) for scan in self._scans}
        self._scans.clear()
        scans = [scan for scan, sweep in sweeps.items() if sweep]
        placed = [sweep for sweep in sweeps.values() if sweep]
        self.standing = self.cross_check.weigh(scans, placed[-1]) if placed else None
        if self.standing is Standing.SETTLED:
            self._catch_up()
        if self.standing is not Standing.AGREED:
            return None
        travel = self.poses.travel
        self.newcomers = np.concatenate([self._remember(sweep) for sweep in placed])
        from_lidar = np.abs(self._near_walls.centers - placed[-1].center)
        self._near_walls = self._near_walls[from_lidar < _IN_SIGHT * placed[-1].blind.max()]
        self.sweep = placed[-1]
        self.sees_all_round = placed[-1].sees_all_round
        self.noise = placed[-1].noise
        edge = self.memory.edge(travel)
        if not self.walkers.is_passed_by:  # Their legs would turn the route aside.
            self.chart.add(placed[-1], self.memory, edge, self.in_chart, now, self._is_walking)
        if self.neighbours:
            self.chart.erase(self._is_claimed)
        self.updated = now
        return self._complete(edge)

    def is_fresh(self, now: float) -> bool:
        """Whether the last scans were believed, and the next are not yet overdue."""
        is_believed = self.standing is Standing.AGREED and self.is_ready
        return is_believed and self.updated is not None and 0 <= now - self.updated < LONGEST_SWEEP

    def recall(self) -> Edge:
        """Return the edge of the free space without a new scan, grown by the drift since the last."""
        return self._complete(self.memory.edge(self.poses.travel))

    def _complete(self, edge: Edge) -> Edge:
        """Add the hidden walls and the given obstacles to the memory's edge."""
        solid = self._near_walls
        for given in (*self.given, *(each.claim for each in self.neighbours.values())):
            discs = given.discs(self.position, self.scale, self.matcher.doubt)
            if given.way_out:
                discs = given.way_out.relieved(discs, self.pose)
            solid = discs.seen_from(self.in_chart) | solid
        kept = ~self._is_replaced_by_walls(edge)
        is_surface = np.append(edge.is_surface[kept], np.ones(len(solid.centers), dtype=bool))
        self.edge = Edge(edge.discs[kept] | solid, is_surface, edge.fitted)
        return self.edge

    def _remember(self, sweep: Sweep) -> Array:
        """Add a sweep to the memory, and return the places (complex) of its newcomers."""
        if walls := self.memory.add(sweep, self.poses.travel_at(sweep.time)):
            self._near_walls = _cover(walls, sweep)
        if self._finds_walkers:
            self._follow_walkers(sweep)
        return self.memory.newcomers.places

    def _follow_walkers(self, sweep: Sweep) -> None:
        is_robot = self._is_claimed(from_frame(self.in_chart, sweep.points))
        self._is_walking = self.walkers.add(sweep, self.memory.hidden, is_robot)
        self.walking = sweep.points[self._is_walking]
        if departure := self.walkers.departure:
            self.memory.release(sweep, departure)

    def _catch_up(self) -> None:
        """Use the scans of a settled dispute. Something may have gone into the blind zone meanwhile."""
        for scan in self.cross_check.vindicated:
            if sweep := self.scanner.place_again(scan, self.poses):
                self._remember(sweep)

    def _is_replaced_by_walls(self, edge: Edge) -> Array:
        """Return which discs bound unseen space beside a hidden wall, which stands in for them."""
        walls = self._near_walls.centers
        if not len(walls):
            return np.zeros(len(edge.is_surface), dtype=bool)
        beside = _WALL_DEPTH + 2 * self.scale.cell
        return np.asarray(is_within(edge.discs.centers, beside, walls) & ~edge.is_surface)


def _cover(walls: list[Wall], sweep: Sweep) -> Discs:
    """Return discs along the hidden parts of walls.

    The memory takes a band round the body to be free. These keep the robot from using what it has not.
    """
    along = np.arange(-1, 1, _WALL_SPACING / sweep.blind.max()) * sweep.blind.max()
    lines = [wall.foot + wall.normal * (_WALL_DEPTH + 1j * along) for wall in walls]
    return Discs.fixed(np.concatenate(lines), _WALL_DEPTH + _WALL_DOUBT * sweep.noise)
