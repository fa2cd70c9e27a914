"""The way to one goal: follow the route, wait, get out of a tight spot, arrive or give up."""

from __future__ import annotations

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.navigation.clearance import DiscClearance
from parc_core.navigation.creep import creep_away
from parc_core.navigation.goal import Goal
from parc_core.navigation.progress import HALT_WINDOW, MOST_HALTS, ProgressMonitor
from parc_core.navigation.recovery import Recovery
from parc_core.navigation.reference import Handover
from parc_core.navigation.report import Cause, Report, aborted
from parc_core.navigation.router import Router
from parc_core.navigation.steering import Steering
from parc_core.navigation.user_path import UserPath
from parc_core.navigation.world_model import WorldModel
from parc_core.planning.pieces.prover import Piece, Prover
from parc_core.poses import as_complex, compose, from_frame
from parc_core.routing.route import Stretch
from parc_core.sensing.discs import Discs
from parc_core.units import format_length
from parc_core.world.robot import Robot

_WAYPOINT_PATIENCE = 1.0  # s without a route, after which a waypoint gives way to the next
_LEAST_SIGHT = 0.1  # m beyond the body, without which it cannot set off
_STEERING_ROOM = 0.012  # m to spare, with which the robot stops creeping
_LOOK_AGAIN = 0.25  # of the patience, after which what is out of sight is forgotten,
_FORGETTINGS = 2  # at most this many times

DRIVING = Report("planned", "The robot is on its way, and plans again as it goes.")


class Phase(Enum):
    """What the robot is doing for its goal."""

    FOLLOWING = auto()  # its route, or waiting for one
    CREEPING = auto()  # away from an obstacle that is too near for ordinary pieces
    MANOEUVRING = auto()  # out of a tight spot
    ARRIVING = auto()  # Its reference ends in the goal, and only the heading may be left to mend.
    OVER = auto()


class Mission:
    """Decides each cycle's piece for one goal. `status` says how it stands."""

    def __init__(
        self,
        robot: Robot,
        prover: Prover,
        world: WorldModel,
        goal: Goal,
        patience: float,
        path: Array | None = None,
    ) -> None:
        """`path` holds places (complex) to keep to on the way, in the chart frame."""
        self._robot = robot
        self._prover = prover
        self._world = world
        self._patience = patience
        self.status = DRIVING
        self.goal = goal
        """A waypoint while there is a path to keep to, and otherwise the destination."""
        self._destination = goal
        self._path = None if path is None else UserPath(path, world.position, prover.scale)
        self.router = Router(world, robot.footprint, prover)
        self._progress = ProgressMonitor(world, patience)
        self._recovery = Recovery(robot, prover, world)
        self._yaw_error = prover.bound.at_rest[2]
        self._first_doubt = world.matcher.doubt
        self._first_distance = world.poses.travel.distance

        self._arrival: Array | None = None  # where the reference ends, if that is in the goal
        self.must_creep = False
        """Whether the robot is too near an obstacle for ordinary pieces."""
        self._may_creep_off = True  # without trying those first, as it does at the start
        self._blocked_since: float | None = None  # while there is no route
        self.blocked_at: complex | None = None
        """Where the way is shut, in the chart frame, while there is no route and that is known."""
        self._forgettings = 0
        self._aimed = 0.0  # when the waypoint last moved on
        self._hindrance = "No way on could be proven safe."  # why it last waited
        if self._path:
            self._aim()

    @property
    def phase(self) -> Phase:
        """What the robot is doing."""
        if self.is_over:
            return Phase.OVER
        if self.must_creep:
            return Phase.CREEPING
        if self._arrival is not None:
            return Phase.ARRIVING
        if self._recovery.is_manoeuvring:
            return Phase.MANOEUVRING
        return Phase.FOLLOWING

    @property
    def is_over(self) -> bool:
        """Whether the goal has been reached or given up."""
        return self.status.state in ("reached", "aborted")

    @property
    def length(self) -> float | None:
        """The metres driven for this goal and those still to go, or None without a route."""
        driven = self._world.poses.travel.distance - self._first_distance
        if self.status.state == "reached":
            return driven
        remaining = self.remaining
        return None if remaining is None else driven + remaining

    @property
    def remaining(self) -> float | None:
        """The metres still to go, or None without a route."""
        if self._arrival is not None:
            return float(abs(as_complex(self._arrival - self._world.poses.pose)))
        if self.router.route is None:
            return None
        return self.router.remaining + (self._path.beyond if self._path else 0.0)

    def move_goal(self, goal: Goal, path: Array | None = None) -> None:
        """Take the new places of the goal and its path, after localisation has moved them."""
        self._destination = replace(goal, arrival_depth=self._destination.arrival_depth)
        self._first_doubt = self._world.matcher.doubt
        if self._path and path is not None:
            if len(path) != len(self._path.places):
                raise InputError("a moved path must have as many points as before")
            self._path.places = path
        self._aim()

    def _update_goal(self, now: float) -> None:
        """Move the waypoint on as the robot nears it, or when it has had no route for a moment."""
        if self._path:
            is_due = self._path.advance(self._world.position)
            if is_due:  # That is progress, even over old ground.
                self._progress.advanced = now
            elif self._blocked_since is not None and now - self._aimed > _WAYPOINT_PATIENCE:
                is_due = self._path.skip(self._world.position)
            if is_due:
                self._aimed = now
                self._aim()
        self.goal.doubt = self._world.matcher.doubt - self._first_doubt

    def _aim(self) -> None:
        """Head for the path's waypoint, or else for the destination."""
        destination = self._destination
        waypoint = self._path.waypoint if self._path else None
        if waypoint:
            self.goal = Goal(waypoint, None, destination.bounds, destination.min_depth)
        else:
            self.goal = destination
        self._arrival = None
        self.router.forget_route()

    def interrupt(self) -> None:
        """Take note that the robot was stopped short of its reference's end."""
        self._arrival = None
        self._recovery.abandon()

    def wait(self, sentence: str, now: float) -> None:
        """Take note that the tracker has stopped the robot, and give up if it keeps doing so."""
        self._recovery.stop_waiting()
        self._hindrance = sentence
        self.status = Report("waiting", f"{sentence} The robot has stopped, and keeps its goal.")
        if self._progress.count_halt(now) >= MOST_HALTS:
            count = f"{MOST_HALTS} times in {HALT_WINDOW:g} s"
            self.status = aborted(
                Cause.TRACKER, f"{sentence} The tracker has had to stop the robot {count}."
            )

    def resume(self, now: float) -> None:
        """Go on after a hold, whose time does not count against the patience."""
        self._progress.restart(now)
        self._recovery.stop_waiting()
        self._blocked_since = self.blocked_at = None

    def next_piece(
        self, now: float, handover: Handover, discs: Discs, at_rest: bool
    ) -> Piece | None:
        """Return the piece to commit, or None to let the robot finish its reference and stand."""
        self._update_goal(now)
        self._give_up_without_progress(now)
        if at_rest and not (self.is_over or self._recovery.is_manoeuvring):
            self._look_for_arrival(handover.state)

        ahead = discs.seen_from(handover.state)
        steering = Steering(
            self._prover, self._robot.footprint, handover, ahead, self.router.reserve
        )
        match self.phase:
            case Phase.FOLLOWING:
                return self._follow_route(now, steering, discs, at_rest)
            case Phase.MANOEUVRING:
                return self._recovery.next_piece(steering, at_rest)
            case Phase.ARRIVING:
                return self._turn_to_heading(steering, at_rest)
            case Phase.CREEPING if at_rest:
                self.must_creep = self._is_hemmed_in(handover.state, discs)
        return None

    def _follow_route(
        self, now: float, steering: Steering, discs: Discs, at_rest: bool
    ) -> Piece | None:
        """Find the route, and have a piece along it proven. Failing that, wait or recover."""
        state = steering.handover.state
        stretch = self.router.stretch(self.goal, now)
        if stretch is None:
            self._wait_for_route(now)
            return None
        if self._blocked_since is not None:
            self._blocked_since = self.blocked_at = None
            self.status = DRIVING
        if at_rest and self._may_creep_off and self._is_hemmed_in(state, discs):
            self.must_creep = True
            return None
        self._may_creep_off = False
        is_barred = self._robot.forward_only and steering.must_reverse(stretch)
        if is_barred and self.router.close_behind(state, now):
            return None

        piece = None
        if not self._progress.is_dithering(now, self.status is DRIVING):
            piece = steering.follow(stretch, self.goal, self._world.in_chart)
        if piece:
            self.status = DRIVING
            self._recovery.stop_waiting()
            self._arrival = compose(state, piece.states[-1]) if piece.arrives else None
        elif at_rest and self._recovery.has_waited(now):
            self._recover(now, state, stretch, discs)
        return piece

    def creep(self, creeper: Prover, pose: Array, discs: Discs) -> Piece | None:
        """Return a creep from a pose at rest, away from what hems the robot in. Call it if `must_creep`."""
        piece = creep_away(creeper, self._robot.footprint, discs.seen_from(pose))
        if piece:
            places = from_frame(compose(self._world.in_chart, pose), as_complex(piece.states))
            piece = piece if self.goal.allows(places).all() else None
        if piece:
            self.status = DRIVING
        self.must_creep = piece is not None
        self._may_creep_off = False
        return piece

    def _is_hemmed_in(self, state: Array, discs: Discs) -> bool:
        """Whether an ordinary piece would have too little room to steer away."""
        along, around, yaw = self._prover.bound.at_rest
        room = DiscClearance(
            self._robot.footprint, discs.seen_from(state), 0.0, self._prover.scale.unit
        )
        return bool(
            room.spare(np.zeros(3), along, yaw) - around < _STEERING_ROOM * self._prover.scale.unit
        )

    def _look_for_arrival(self, state: Array) -> None:
        """End the mission if the robot stands in the goal, or turn it to the final heading."""
        world = self._world
        goal = self.goal
        depth = float(goal.depth(np.array(world.position)))
        if self._arrival is None:
            needed = min(goal.arrival_depth, goal.target_depth)
        else:
            needed = goal.min_depth / 2
        self._arrival = None
        if depth < needed:
            return
        if goal.remaining_turn(compose(world.in_chart, state)[2], self._yaw_error):
            self._arrival = state
            return
        sentence = f"The robot is at rest {format_length(depth)} inside the goal"
        if goal.doubt > depth:
            sentence += (
                f", as far as it can tell: drift may have put it {format_length(goal.doubt)} off"
            )
        self.status = Report("reached", f"{sentence}.", {"depth": depth, "doubt": goal.doubt})

    def _turn_to_heading(self, steering: Steering, at_rest: bool) -> Piece | None:
        """Return a piece that mends the heading with which the reference ends in the goal, if need be."""
        in_chart = self._world.in_chart
        end = self._arrival
        assert end is not None
        turn = self.goal.remaining_turn(in_chart[2] + end[2], self._yaw_error)
        if not turn:
            return None
        piece = steering.arrive(end + [0, 0, turn], self.goal, in_chart)
        if piece:
            self.status = DRIVING
            self._arrival = compose(steering.handover.state, piece.states[-1])
        elif at_rest:
            self.status = Report("waiting", "There is no room to turn to the goal's heading.")
        return piece

    def _recover(self, now: float, state: Array, stretch: Stretch, discs: Discs) -> None:
        """Begin a manoeuvre or, if there is none, a creep. After several in one spot, go another way."""
        self._progress.forget_dithering()
        if not self._recovery.begin(state, stretch, discs, self.goal):
            self.must_creep = True
            self.status = Report(
                "waiting", f"The robot cannot move: {self._describe_nearest(discs)}."
            )
            return
        self.status = DRIVING
        self.router.forget_route()
        if self._recovery.give_up_spot():
            self.router.close(stretch, now)

    def _describe_nearest(self, discs: Discs) -> str:
        around = discs.seen_from(self._world.poses.pose)
        nearest = around.centers[(np.abs(around.centers) - around.radii).argmin()]
        return (
            f"an obstacle or unseen space {format_length(abs(nearest))} away, at "
            f"{np.degrees(np.angle(nearest)):.0f} degrees, is within its error bounds"
        )

    def _wait_for_route(self, now: float) -> None:
        if self._blocked_since is None:
            self._blocked_since = now
            cause, self.blocked_at = self.router.obstruction(self.goal)
            self.status = Report("waiting", f"There is no route: {cause}.")
        waited = now - self._blocked_since
        if waited >= self._patience:
            cause, self.blocked_at = self.router.obstruction(self.goal)
            if self._robot.forward_only:
                cause += "; it is forward_only, so it cannot back out of a tight place"
            self.status = aborted(
                Cause.BLOCKED, f"There has been no route for {waited:.0f} s: {cause}."
            )
        elif waited >= _LOOK_AGAIN * self._patience and self._forgettings < _FORGETTINGS:
            # What shut a way that is now out of sight may have moved on.
            if self._world.chart.forget(self._blocked_since):
                self._forgettings += 1
            self.router.reopen()

    def _give_up_without_progress(self, now: float) -> None:
        """Abort if the robot has long been unable to move, or on ground that it has covered."""
        progress = self._progress
        is_driving = self.status is DRIVING
        # Like a maze, a building can be searched by passing each place at most once each way.
        progress.update(now, is_driving, by_direction=self.router.follows_global_route)
        if not is_driving:
            self._hindrance = self.status.sentence
        is_stuck = self._blocked_since is None and progress.has_stood_too_long(now)
        if is_stuck or progress.has_wandered_too_long(now):
            cause = self._short_sight() or self._hindrance
            waited = now - progress.advanced
            self.status = aborted(
                Cause.BLOCKED, f"The robot has got no farther for {waited:.0f} s. {cause}"
            )

    def _short_sight(self) -> str | None:
        """Say so if the lidar cannot show free space far enough past the body."""
        sight = self._world.chart.close_range
        lidar = self._robot.lidar
        if lidar is None or sight > self._world.scale.body_radius + _LEAST_SIGHT:
            return None
        return (
            f"Its lidar can rule out an obstacle {format_length(lidar.thinnest)} wide only within about "
            f"{format_length(sight)}, too near for this body; raise lidar.thinnest, or use a finer lidar."
        )
