"""The way to one goal: follow the route, wait, get out of a tight spot, arrive or give up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.navigation.course import Course
from parc_core.navigation.departure import creep_away
from parc_core.navigation.goal import Goal
from parc_core.navigation.guide import Guide
from parc_core.navigation.manoeuvre import find_manoeuvre
from parc_core.navigation.reference import Handover
from parc_core.navigation.report import Cause, Report, aborted
from parc_core.navigation.room import Room
from parc_core.navigation.steering import Steering
from parc_core.navigation.surroundings import Surroundings
from parc_core.planning.commit import Piece, Prover
from parc_core.planning.refusals import length
from parc_core.poses import as_complex, compose, from_frame
from parc_core.routing.route import Stretch
from parc_core.sensing.memory import Discs
from parc_core.world.robot import Robot

_PAUSE = 1.0  # s for which the robot stands before it tries a manoeuvre
# It is stuck, too, if it keeps within these metres and radians this long.
_DITHER = (0.03, 0.6, 3.0)
_LEAST_SIGHT = 0.1  # m beyond the body, without which it cannot set off
_STEERING_ROOM = 0.012  # m to spare, with which the robot stops creeping
_SAME_SPOT = 0.3  # m
_ATTEMPTS = 2  # manoeuvres in one spot, before the route there is shut
_REACHED = (0.003, 0.01)  # m and rad within which a manoeuvre's state counts as reached
_LOOK_AGAIN = 0.25  # of the patience, after which what is out of sight is forgotten,
_FORGETTINGS = 2  # at most this many times
_NEW_GROUND = 0.2  # m: the side of the squares by which progress is counted
_PROGRESS_PATIENCE = 3  # times the patience, for reaching new ground
_MOST_HALTS, _HALT_WINDOW = 5, 20.0  # The robot drives blind for a moment before each.
_SAME_HALT = 1.0  # s within which the guard and the tracker tell of one stop

DRIVING = Report("planned", "The robot is on its way, and plans again with each scan.")


class Mission:
    """Decides each cycle's piece for one goal. `status` says how it stands."""

    def __init__(
        self,
        robot: Robot,
        prover: Prover,
        known: Surroundings,
        goal: Goal,
        patience: float,
        path: Array | None = None,
    ) -> None:
        """`path` holds places (complex) to keep to on the way, in the chart frame."""
        self._robot, self._prover, self._known, self._patience = robot, prover, known, patience
        self.goal, self.status = goal, DRIVING
        """`goal` is a waypoint while there is a path to keep to, and otherwise the destination."""
        self._destination = goal
        self._course = None if path is None else Course(path, known.position, prover.scale)
        self.guide = Guide(known, robot.footprint, prover)
        self._unit = prover.scale.unit
        self._yaw_error, self._first_doubt = prover.bound.at_rest[2], known.matcher.doubt
        self._first_distance = known.poses.travel.distance

        self._arrival: Array | None = None  # where the reference ends, if that is in the goal
        self._manoeuvre: list[Array] = []
        self.must_creep = False
        """Whether the robot is too near an obstacle for ordinary pieces."""
        self._may_creep_off = True  # without trying those first, as it does at the start
        self._attempts, self._spot = 0, complex(np.inf)
        self._stood: float | None = None  # since when no piece has been found
        self._blocked: float | None = None  # since when there has been no route
        self._lingering = np.full(3, np.inf), 0.0
        self._forgettings = 0
        self._halts: list[float] = []  # when the tracker has lately stopped the robot
        self._visited: set[tuple[int, int, int]] = set()
        self._advanced = self._drove = self._aimed = 0.0
        self._hindrance = "No way on could be proven safe."  # why it last waited
        if self._course:
            self._aim()

    @property
    def is_over(self) -> bool:
        """Whether the goal has been reached or given up."""
        return self.status.state in ("reached", "aborted")

    @property
    def length(self) -> float | None:
        """The metres driven for this goal and those still to go, or None without a route."""
        driven = self._known.poses.travel.distance - self._first_distance
        if self.status.state == "reached":
            return driven
        remaining = self.remaining
        return None if remaining is None else driven + remaining

    @property
    def remaining(self) -> float | None:
        """The metres still to go, or None without a route."""
        if self._arrival is not None:
            return float(abs(as_complex(self._arrival - self._known.poses.pose)))
        if self.guide.route is None:
            return None
        return self.guide.remaining + (self._course.beyond if self._course else 0.0)

    def move_goal(self, goal: Goal, path: Array | None = None) -> None:
        """Take the new places of the goal and its path, after localisation has moved them."""
        self._destination = replace(goal, enough=self._destination.enough)
        self._first_doubt = self._known.matcher.doubt
        if self._course and path is not None:
            if len(path) != len(self._course.places):
                raise InputError("a moved path must have as many points as before")
            self._course.places = path
        self._aim()

    def _keep_to_course(self, course: Course, now: float) -> None:
        """Move the waypoint on as the robot nears it, or when it has had no route for a moment."""
        is_due = course.advance(self._known.position)
        if is_due:  # That is progress, even over old ground.
            self._advanced = now
        elif self._blocked is not None and now - self._aimed > _PAUSE:
            is_due = course.skip(self._known.position)
        if is_due:
            self._aimed = now
            self._aim()

    def _aim(self) -> None:
        """Head for the course's waypoint, or else for the destination."""
        destination = self._destination
        if waypoint := self._course and self._course.waypoint:
            self.goal = Goal(waypoint, None, destination.bounds, destination.least)
        else:
            self.goal = destination
        self._arrival = None
        self.guide.forget_route()

    def interrupt(self) -> None:
        """Take note that the robot was stopped short of its reference's end."""
        self._arrival, self._manoeuvre = None, []

    def wait(self, sentence: str, now: float) -> None:
        """Take note that the tracker has stopped the robot, and give up if it keeps doing so."""
        self._halts = [time for time in self._halts if now - time < _HALT_WINDOW]
        if not self._halts or now - self._halts[-1] >= _SAME_HALT:
            self._halts.append(now)
        self._stood, self._hindrance = None, sentence
        self.status = Report("waiting", f"{sentence} The robot has stopped, and keeps its goal.")
        if len(self._halts) >= _MOST_HALTS:
            count = f"{_MOST_HALTS} times in {_HALT_WINDOW:g} s"
            self.status = aborted(
                Cause.TRACKER, f"{sentence} The tracker has had to stop the robot {count}."
            )

    def resume(self, now: float) -> None:
        """Go on after a hold, whose time does not count against the patience."""
        self._advanced = self._drove = now
        self._blocked = self._stood = None

    def next_piece(
        self, now: float, handover: Handover, discs: Discs, at_rest: bool
    ) -> Piece | None:
        """Return the piece to commit, or None to let the robot finish its reference and stand."""
        steering = Steering(
            self._prover,
            self._robot.footprint,
            handover,
            discs.seen_from(handover.state),
            self.guide.reserve,
        )
        if self._course:
            self._keep_to_course(self._course, now)
        self.goal.doubt = self._known.matcher.doubt - self._first_doubt
        if not self._makes_progress(now):
            return None
        if at_rest and not self._manoeuvre:
            self._look_for_arrival(handover.state)
        if self.is_over or (self.must_creep and not at_rest):
            return None
        if self.must_creep:
            self.must_creep = self._is_hemmed_in(handover.state, discs)
            return None
        if self._arrival is not None:
            return self._turn_to_heading(steering, self._arrival, at_rest)
        if self._manoeuvre:
            return self._go_on_manoeuvring(steering, at_rest)
        stretch = self.guide.stretch(self.goal, now)
        if stretch is None:
            self._wait_for_route(now)
            return None
        if self._blocked is not None:
            self._blocked, self.status = None, DRIVING
        if at_rest and self._may_creep_off and self._is_hemmed_in(handover.state, discs):
            self.must_creep = True
            return None
        self._may_creep_off = False
        is_barred = self._robot.forward_only and steering.must_reverse(stretch)
        if is_barred and self.guide.close_behind(handover.state, now):
            return None
        piece = None
        if not self._dithers(now):
            piece = steering.follow(stretch, self.goal, self._known.in_chart)
        if piece:
            self.status, self._stood = DRIVING, None
            self._arrival = compose(handover.state, piece.states[-1]) if piece.arrives else None
        elif at_rest:
            self._get_unstuck(now, handover.state, stretch, discs)
        return piece

    def creep(self, creeper: Prover, pose: Array, discs: Discs) -> Piece | None:
        """Return a creep from a pose at rest, away from what hems the robot in. Call it if `must_creep`."""
        piece = creep_away(creeper, self._robot.footprint, discs.seen_from(pose))
        if piece:
            places = from_frame(compose(self._known.in_chart, pose), as_complex(piece.states))
            piece = piece if self.goal.allows(places).all() else None
        if piece:
            self.status = DRIVING
        self.must_creep, self._may_creep_off = piece is not None, False
        return piece

    def _is_hemmed_in(self, state: Array, discs: Discs) -> bool:
        """Whether an ordinary piece would have too little room to steer away."""
        along, around, yaw = self._prover.bound.at_rest
        room = Room(self._robot.footprint, discs.seen_from(state), 0.0, self._unit)
        return bool(room.spare(np.zeros(3), along, yaw) - around < _STEERING_ROOM * self._unit)

    def _look_for_arrival(self, state: Array) -> None:
        """End the mission if the robot stands in the goal, or turn it to the final heading."""
        known, goal = self._known, self.goal
        depth = float(goal.depth(np.array(known.position)))
        needed = min(goal.enough, goal.wanted) if self._arrival is None else goal.least / 2
        self._arrival = None
        if depth < needed:
            return
        if goal.turn_left(compose(known.in_chart, state)[2], self._yaw_error):
            self._arrival = state
            return
        sentence = f"The robot is at rest {length(depth)} inside the goal"
        if goal.doubt > depth:
            sentence += f", as far as it can tell: drift may have put it {length(goal.doubt)} off"
        self.status = Report("reached", f"{sentence}.", {"depth": depth, "doubt": goal.doubt})

    def _turn_to_heading(self, steering: Steering, end: Array, at_rest: bool) -> Piece | None:
        """Return a piece that mends the heading with which the reference ends in the goal, if need be."""
        in_chart = self._known.in_chart
        turn = self.goal.turn_left(in_chart[2] + end[2], self._yaw_error)
        if not turn:
            return None
        piece = steering.arrive(end + [0, 0, turn], self.goal, in_chart)
        if piece:
            self.status, self._arrival = DRIVING, compose(steering.handover.state, piece.states[-1])
        elif at_rest:
            self.status = Report("waiting", "There is no room to turn to the goal's heading.")
        return piece

    def _go_on_manoeuvring(self, steering: Steering, at_rest: bool) -> Piece | None:
        handover = steering.handover
        miss = self._manoeuvre[0] - handover.state
        ahead = (as_complex(miss) * np.exp(-1j * handover.state[2])).real
        if self._robot.forward_only:  # It cannot undo an overshoot.
            ahead = max(ahead, 0.0)
        if abs(ahead) < _REACHED[0] * self._unit and abs(miss[2]) < _REACHED[1]:
            del self._manoeuvre[0]
            return self._go_on_manoeuvring(steering, at_rest) if self._manoeuvre else None
        piece = steering.move_to(self._manoeuvre[0])
        if at_rest and not piece:
            self._manoeuvre = []
        return piece

    def _get_unstuck(self, now: float, state: Array, stretch: Stretch, discs: Discs) -> None:
        """Wait a moment, in case what is in the way moves on. Then manoeuvre, and in the end go round."""
        known = self._known
        self._stood = now if self._stood is None else self._stood
        if now - self._stood < _PAUSE:
            return
        if abs(known.position - self._spot) > _SAME_SPOT * self._unit:
            self._attempts, self._spot = 0, known.position
        self._manoeuvre = find_manoeuvre(
            self._prover,
            self._robot.footprint,
            state,
            discs,
            stretch,
            self._attempts,
            lambda places: self.goal.allows(from_frame(known.in_chart, places)),
        )
        self._stood, self._lingering = None, (np.full(3, np.inf), now)
        if not self._manoeuvre:
            self.must_creep = True
            self.status = Report("waiting", f"The robot cannot move: {self._hemmed_in(discs)}.")
            return
        self._attempts, self.status = self._attempts + 1, DRIVING
        self.guide.forget_route()
        if self._attempts > _ATTEMPTS:
            self._attempts = 0
            self.guide.close(stretch, now)

    def _hemmed_in(self, discs: Discs) -> str:
        around = discs.seen_from(self._known.poses.pose)
        nearest = around.centers[(np.abs(around.centers) - around.radii).argmin()]
        return (
            f"an obstacle or unseen space {length(abs(nearest))} away, at "
            f"{np.degrees(np.angle(nearest)):.0f} degrees, is within its error bounds"
        )

    def _wait_for_route(self, now: float) -> None:
        if self._blocked is None:
            self._blocked = now
            self.status = Report(
                "waiting", f"There is no route: {self.guide.obstruction(self.goal)}."
            )
        waited = now - self._blocked
        if waited >= self._patience:
            cause = self.guide.obstruction(self.goal)
            if self._robot.forward_only:
                cause += "; it is forward_only, so it cannot back out of a tight place"
            self.status = aborted(
                Cause.BLOCKED, f"There has been no route for {waited:.0f} s: {cause}."
            )
        elif waited >= _LOOK_AGAIN * self._patience and self._forgettings < _FORGETTINGS:
            # What shut a way that is now out of sight may have moved on.
            self._forgettings += self._known.chart.forget(self._blocked)
            self.guide.reopen()

    def _dithers(self, now: float) -> bool:
        (pose, since), (distance, turn, seconds) = self._lingering, _DITHER
        x, y, yaw = self._known.poses.pose - pose
        if np.hypot(x, y) > distance * self._unit or abs(yaw) > turn or self.status is not DRIVING:
            self._lingering = self._known.poses.pose, now
            return False
        return now - since > seconds

    def _makes_progress(self, now: float) -> bool:
        """Give up if the robot has long been unable to move, or on ground that it has covered."""
        position = self._known.position / (_NEW_GROUND * self._unit)
        # Like a maze, a building can be searched by passing each place at most once each way.
        quadrant = round(self._known.poses.pose[2] / (np.pi / 2)) % 4 if self.guide.is_afar else 0
        square = round(position.real), round(position.imag), quadrant
        if square not in self._visited:
            self._visited.add(square)
            self._advanced = now
        if self.status is DRIVING:
            self._drove = now
        else:
            self._hindrance = self.status.sentence
        waited = now - self._advanced
        is_hemmed_in = self._blocked is None and now - self._drove > self._patience
        if waited < _PROGRESS_PATIENCE * self._patience and not is_hemmed_in:
            return True
        cause = self._short_sight() or self._hindrance
        self.status = aborted(
            Cause.BLOCKED, f"The robot has got no farther for {waited:.0f} s. {cause}"
        )
        return False

    def _short_sight(self) -> str | None:
        """Say so if the lidar cannot show free space far enough past the body."""
        sight, lidar = self._known.chart.close_range, self._robot.lidar
        if lidar is None or sight > self._known.scale.body_radius + _LEAST_SIGHT:
            return None
        return (
            f"Its lidar can rule out an obstacle {length(lidar.thinnest)} wide only within about "
            f"{length(sight)}, too near for this body; raise lidar.thinnest, or use a finer lidar."
        )
