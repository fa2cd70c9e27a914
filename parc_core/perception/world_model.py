"""All that the loop knows of the world: its own pose, what the lidars have shown, and what it was told."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.band_map import BandMap, band_sweep
from parc_core.perception.cross_check import CrossCheck, Standing
from parc_core.perception.discs import Discs
from parc_core.perception.given import GivenObstacles
from parc_core.perception.global_map import GlobalMap
from parc_core.perception.lidars import Lidars, Source, lidar_number
from parc_core.perception.local_map import SCANS_TO_START, Edge, LocalMap
from parc_core.perception.matching import Matcher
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
from parc_core.perception.nesting import joined
from parc_core.perception.odometry import PoseHistory, Travel
from parc_core.perception.scale import Scale
from parc_core.perception.scan import Scan
from parc_core.perception.sweep import LONGEST_SWEEP, Sweep
from parc_core.poses import as_complex, as_pairs, compose, from_frame, inverse, is_within, to_frame
from parc_core.world.robot import Robot

_WALL_SPACING = 0.002  # m between the discs along a hidden wall
_WALL_DEPTH = 0.003  # m: their radius. They lie behind it.
_WALL_DOUBT = 0.1  # of the noise, by which it may stand nearer than it was placed
_BESIDE = 2.0  # radii of the body, within which unseen space can keep it from turning
_PASSED = 0.1  # m beyond a place that a beam must reach


class WorldModel:
    """Takes odometry and scans, and keeps the local map, the global map and the frames between them."""

    def __init__(self, robot: Robot, scale: Scale, finds_walkers: bool = True) -> None:
        self._robot = robot
        self._finds_walkers = finds_walkers
        self.scale = scale
        self.poses = PoseHistory(robot.drift)
        self.lidars = Lidars(robot, scale)
        self.matcher = Matcher(robot.drift)
        scanners = [each.scanner for each in self.lidars]
        self.cross_check = CrossCheck(robot.drift, self.poses, scanners, self.matcher)
        self.forget()
        self.given: tuple[GivenObstacles, ...] = ()
        """What is hard, whatever the lidar shows, by when it was placed."""
        self.guide_map = GivenObstacles((), None, np.zeros(3))
        """A map that only guides the route."""
        self.given_movers = NO_MOVERS
        """In the local frame, and on the odometry's clock."""
        self.neighbours: dict[str, Neighbour] = {}
        self.sees_all_round = True
        self._shuns_unseen = False
        self.edge: Edge | None = None
        """What `update` or `recall` last returned, once a scan has been placed."""
        self.updated: float | None = None
        """The time of the last update that could."""
        self.standing: Standing | None = None
        """How the senses stood at the last `update`, or None if it could place no scan."""
        self.newcomers = np.zeros(0, dtype=complex)
        """Places (complex) at which that update found something that has just stepped in."""

    def forget(self) -> None:
        """Begin anew with what the lidar shows. The robot's place, and what it was told, are kept."""
        self.local_map = LocalMap(self._robot, self.scale)
        near = self.scale.near
        self.near_map = self.local_map if near is self.scale else LocalMap(self._robot, near)
        """A finer one of what is near, if the robot is so fast that the local map is coarse."""
        self.band = BandMap(self._robot, self.scale) if self._robot.cloud_sensors else None
        """What clouds have shown of all the heights at which the robot can be touched."""
        self.global_map = GlobalMap(self.scale)
        for each in self.lidars:
            each.forget()

    @property
    def has_scans(self) -> bool:
        """Whether any scan is waiting to be used."""
        return any(each.waiting for each in self.lidars)

    @property
    def noise(self) -> float:
        """The deviation of a close range, as stated or as measured if that is more."""
        return self.lidars.noise

    @property
    def walking(self) -> Array:
        """The places (complex) where the last sweeps met a walker. The global map leaves those out."""
        return np.concatenate([each.walking for each in self.lidars])

    @property
    def has_given_obstacles(self) -> bool:
        """Whether the user has given any obstacle or map."""
        return bool(self.given or self.guide_map.grid)

    @property
    def is_ready(self) -> bool:
        """Whether the local map can be trusted."""
        witnesses = self.local_map.witnesses
        return all(
            each.is_silent or witnesses[each.number].scans >= SCANS_TO_START for each in self.lidars
        )

    @property
    def in_global(self) -> Array:
        """The local frame's pose in the global frame."""
        return self.cross_check.frame

    @property
    def odometry_in_global(self) -> Array:
        """The pose of the odometry's frame, as it is now, in the global frame."""
        return compose(self.in_global, inverse(self.poses.in_odometry))

    @property
    def position(self) -> complex:
        """The robot's position in the global frame."""
        return complex(from_frame(self.in_global, as_complex(self.poses.pose)))

    @property
    def pose(self) -> Array:
        """The robot's pose in the global frame."""
        return compose(self.in_global, self.poses.pose)

    def in_odometry(self, places: Array | complex) -> Array:
        """Return places (complex) of the global frame as points of the odometry's frame, as it is now."""
        return as_pairs(to_frame(self.odometry_in_global, places))

    def spelled(self, place: complex) -> str:
        """Return a place of the global frame as a sentence gives it, in the odometry's frame."""
        x, y = self.in_odometry(place)
        return f"({x:.2f}, {y:.2f})"

    def is_seen_open(self, places: Array) -> Array:
        """Return which places (complex) in the global frame the beams of a last sweep have passed."""
        is_open = np.zeros(len(places), dtype=bool)
        for sweep in self.lidars.sweeps:
            offsets = to_frame(self.in_global, places) - sweep.center
            beams, covered = sweep.beams_toward(np.angle(offsets))
            reached = np.where(sweep.silent, sweep.farthest, np.nan_to_num(sweep.ranges))
            is_open |= covered & (reached[beams] > np.abs(offsets) + _PASSED)
        return is_open

    @property
    def is_blind_edge(self) -> Array:
        """Which of the edge's discs bound unseen space that is near the body, and that no lidar faces.

        Driving toward unseen space shows it, so plans are hopeful about it. Not so with this.
        """
        assert self.edge is not None
        if self.local_map.sees_all_round:
            return np.zeros_like(self.edge.is_surface)
        places = to_frame(self.poses.pose, self.edge.discs.centers)
        is_blind = ~self.edge.is_surface & (np.abs(places) < _BESIDE * self.scale.body_radius)
        for each in self.lidars:
            is_blind &= each.is_silent | ~each.scanner.lidar.looks_at(places)
        return np.asarray(is_blind)

    @property
    def _near_walls(self) -> Discs:
        return reduce(or_, (each.near_walls for each in self.lidars))

    @property
    def hidden_walls(self) -> Array:
        """Places (complex), in the global frame, along the walls that were in the blind zone at the start."""
        return np.asarray(from_frame(self.in_global, self._near_walls.centers))

    def movers(self, now: float) -> Movers:
        """Return all that is known to move, on a clock that reads `now` at the newest odometry."""
        if not self.poses.has_readings:
            return NO_MOVERS
        stamp = self.poses.stamp
        movers = reduce(or_, (each.walkers.movers.at(stamp) for each in self.lidars))
        if self.given_movers and stamp - self.given_movers.time < MOVERS_LIFE:
            movers |= self.given_movers
        return replace(movers, time=now)

    def standing_people(self) -> tuple[Array, Array]:
        """Return the places (complex) of movers that stand or dawdle, and the room to leave round each."""
        movers = self.movers(0.0)
        slow = movers[np.abs(movers.velocities) < SLOW].held_at(FORESIGHT)
        stopped = np.concatenate([each.walkers.standing for each in self.lidars])
        radii = np.append(slow.radii, np.full(len(stopped), WALKER_RADIUS))
        return np.append(slow.places, stopped), radii

    def _is_claimed(self, places: Array) -> Array:
        """Return which places (complex) in the global frame lie in another robot's claim."""
        is_claimed = np.zeros(len(places), dtype=bool)
        for neighbour in self.neighbours.values():
            is_claimed |= neighbour.covers(places)
        return is_claimed

    def add_scan(self, scan: Scan) -> None:
        """Keep a scan for the next `update`."""
        self.lidars[lidar_number(self._robot, scan)].add(scan)

    def update(self, now: float) -> Edge | None:
        """Use the waiting scans. Returns the edge of the free space, or None if none could be believed."""
        placed = self.lidars.place(self.poses)
        self.standing = self.cross_check.weigh(placed) if placed else None
        if self.standing is Standing.SETTLED:
            self._catch_up()
        if self.standing is not Standing.AGREED:
            return None
        for local_map in self._local_maps:
            local_map.silent = local_map.silent & self.lidars.silent
        sweeps = [(sweep, number) for number, each in placed.items() for sweep in each.values()]
        sweeps.sort(key=lambda pair: pair[0].time)
        self.newcomers = np.concatenate([self._remember(*pair) for pair in sweeps])
        for number, each in placed.items():
            self.lidars[number].take([*each.values()][-1])
        for local_map in self._local_maps:
            local_map.sees_all_round = self.lidars.see_all_round
        self.sees_all_round = self.local_map.sees_all_round and self.lidars.see_band_all_round
        near_edge, edge = self._level_edges()
        band_edge = self.band.edge(self.poses.travel) if self.band else None
        for number in placed:
            self._add_to_global_map(self.lidars[number], near_edge, band_edge, now)
        if band_edge:
            unseen = band_edge.discs.centers[~band_edge.is_surface & self._shuns_unseen]
            self.global_map.shun(from_frame(self.in_global, unseen), self.position, now)
            self._shuns_unseen = False
        if self.neighbours:
            self.global_map.erase(self._is_claimed)
        self.updated = now
        return self._complete(edge | band_edge)

    def shun_unseen(self) -> None:
        """For one cycle, map the edge of what clouds have shown as if it were a surface."""
        self._shuns_unseen = True

    def _add_to_global_map(
        self, source: Source, edge: Edge, band_edge: Edge | None, now: float
    ) -> None:
        sweep, local_map = source.sweep, self.near_map
        if not sweep or source.walkers.is_passed_by:  # Their legs would turn the route aside.
            return
        if self.band and band_edge and sweep.band is not None:
            sweep, local_map, edge = band_sweep(sweep), self.band, band_edge
        self.global_map.add(
            sweep, local_map, edge, self.in_global, now, source.is_walking, source.number
        )

    @property
    def has_lost_a_lidar(self) -> bool:
        """Whether one has fallen silent, and what it saw still counts as free."""
        return not self.lidars.silent <= self.local_map.silent

    def forget_unwatched(self) -> Edge:
        """Take the silent lidars' sectors for unseen, and return the new edge of the free space."""
        for each in self.lidars:
            if each.is_silent:
                each.sweep = None
                each.forget_walkers()
        sweeps = {each.number: each.sweep for each in self.lidars if each.sweep}
        for local_map in self._local_maps:
            local_map.silent = self.lidars.silent
            local_map.forget_unwatched(sweeps, self.poses.travel)
        return self.recall()

    def is_fresh(self, now: float) -> bool:
        """Whether the last scans were believed, and the next are not yet overdue."""
        is_believed = self.standing is Standing.AGREED and self.is_ready
        return is_believed and self.updated is not None and 0 <= now - self.updated < LONGEST_SWEEP

    def recall(self) -> Edge:
        """Return the edge of the free space without a new scan, grown by the drift since the last."""
        return self._complete(self.edges()[1])

    def edges(self) -> tuple[Edge, Edge]:
        """Return the edge of the free space that the near map knows, and that of all the maps."""
        near_edge, edge = self._level_edges()
        return near_edge, edge | (self.band.edge(self.poses.travel) if self.band else None)

    def _level_edges(self) -> tuple[Edge, Edge]:
        near, far, travel = self.near_map, self.local_map, self.poses.travel
        edge = near.edge(travel)
        if near is far:
            return edge, edge
        if near.evidence_at(np.array([travel.position]))[0] == 0:  # It was outrun, and has no edge.
            return edge, far.edge(travel)
        viewpoints = np.array([travel.position, *(sweep.center for sweep in self.lidars.sweeps)])
        return edge, joined(near, edge, far, far.edge(travel), viewpoints)

    @property
    def _local_maps(self) -> list[LocalMap]:
        return list(dict.fromkeys([self.local_map, self.near_map]))

    def _complete(self, edge: Edge) -> Edge:
        """Add the hidden walls and the given obstacles to the local map's edge."""
        solid = self._near_walls
        for given in (*self.given, *(each.claim for each in self.neighbours.values())):
            discs = given.discs(self.position, self.scale, self.matcher.doubt)
            if given.way_out:
                discs = given.way_out.relieved(discs, self.pose)
            solid = discs.seen_from(self.in_global) | solid
        kept = ~self._is_replaced_by_walls(edge)
        is_surface = np.append(edge.is_surface[kept], np.ones(len(solid.centers), dtype=bool))
        self.edge = Edge(edge.discs[kept] | solid, is_surface, edge.fitted)
        return self.edge

    def _remember(self, sweep: Sweep, lidar: int) -> Array:
        """Add a lidar's sweep to the local map, and return the places (complex) of its newcomers."""
        source = self.lidars[lidar]
        travel = self.poses.travel_at(sweep.time)
        if walls := self.local_map.add(sweep, travel, lidar):
            source.near_walls = _cover(walls, sweep)
        if self.near_map is not self.local_map:  # It may have been outrun, which is no fresh start.
            self.near_map.add(sweep, travel, lidar, assumes=self.local_map.has_assumed)
        if self._finds_walkers:
            self._follow_walkers(source, sweep, travel)
        if self.band and self.local_map.has_assumed:
            self.band.assume_free(travel)
        if self.band and sweep.band is not None:
            self.band.add_band(sweep, travel, lidar, source.is_walking)
        return np.concatenate([each.witnesses[lidar].newcomers.places for each in self._local_maps])

    def _follow_walkers(self, source: Source, sweep: Sweep, travel: Travel) -> None:
        is_robot = self._is_claimed(from_frame(self.in_global, sweep.points))
        source.is_walking = source.walkers.add(sweep, travel, self.local_map.hidden, is_robot)
        source.walking = sweep.points[source.is_walking]
        if departure := source.walkers.departure:
            for local_map in self._local_maps:
                local_map.release(sweep, departure, source.number)

    def _catch_up(self) -> None:
        """Use the scans of a settled dispute. Something may have gone into the blind zone meanwhile."""
        for lidar, scans in self.cross_check.vindicated.items():
            for scan in scans:
                if sweep := self.lidars[lidar].scanner.place_again(scan, self.poses):
                    self._remember(sweep, lidar)

    def _is_replaced_by_walls(self, edge: Edge) -> Array:
        """Return which discs bound unseen space beside a hidden wall, which stands in for them."""
        walls = self._near_walls.centers
        if not len(walls):
            return np.zeros(len(edge.is_surface), dtype=bool)
        beside = _WALL_DEPTH + 2 * self.scale.cell
        return np.asarray(is_within(edge.discs.centers, beside, walls) & ~edge.is_surface)


def _cover(walls: list[Wall], sweep: Sweep) -> Discs:
    """Return discs along the hidden parts of walls.

    The local map takes a band round the body to be free. These keep the robot from using what it has not.
    """
    along = np.arange(-1, 1, _WALL_SPACING / sweep.blind.max()) * sweep.blind.max()
    lines = [wall.foot + wall.normal * (_WALL_DEPTH + 1j * along) for wall in walls]
    return Discs.fixed(np.concatenate(lines), _WALL_DEPTH + _WALL_DOUBT * sweep.noise)
