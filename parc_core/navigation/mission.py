"""The way to each goal: follow the route, wait, arrive or give up."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.control.proposer import Task
from parc_core.navigation.blocker import (
    Blocker,
    blocker_of_move,
    blocker_of_route,
    hints,
    short_sight,
)
from parc_core.navigation.orders import Itinerary
from parc_core.navigation.progress import Progress
from parc_core.navigation.right_of_way import RightOfWay
from parc_core.perception.doubt import Doubt
from parc_core.perception.walkers import WARY
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_complex, compose, lengths_along, to_frame
from parc_core.routing.budgeted import router_for
from parc_core.routing.course import Leg
from parc_core.routing.gears import Gearing
from parc_core.routing.goal import Goal
from parc_core.routing.pilots import pilot_for
from parc_core.routing.route import LOOK_AHEAD, Route
from parc_core.safety.allowance import Allowance
from parc_core.safety.report import Cause, Report, aborted
from parc_core.safety.shield import Gate
from parc_core.units import format_length
from parc_core.world.outlines import outline

_WAYPOINT_PATIENCE = 1.0  # s without a route, after which a waypoint gives way to the next
# Seconds without progress after which it backs off to look again; sets off anew; and shuts the way
_BACK_OFF, _RETRY, _STUCK = 2.5, 3.7, 8.0
_HESITATING = 0.6  # s without progress, after which it stops if that gives it back room:
_WORTH_A_STOP = 0.01  # so many metres of it
_CREEPING = 0.1  # of the top speed
_LOOK_AGAIN = 0.25  # of the patience without a route, after which what is out of sight is forgotten
_LONGEST_SHUNTING = 40.0  # s without progress that a car's manoeuvre may take, besides the patience
_LONGEST_CYCLE = 1.0  # s
_REVERSING = (0.2, 0.5)  # of its speed that reversing is reckoned at: blind behind, and not

_TRYING = Report("planned", "The robot has got no farther for a while, and goes on trying.")
_GIVING_WAY = "The robot gives way."


class State(Enum):
    """What the robot is doing for its goal."""

    DRIVING = auto()  # along its route
    HINDERED = auto()  # It has a route, but no safe piece, or its tracker has stopped it.
    WAITING = auto()  # for another robot
    BLOCKED = auto()  # It has no route.
    ARRIVING = auto()  # Its reference ends in the goal.
    OVER = auto()


class Mission:
    """Says what each cycle's piece is for, and hears what came of it. `status` says how it stands."""

    def __init__(
        self, allowance: Allowance, world: WorldModel, itinerary: Itinerary, patience: float
    ) -> None:
        self._allowance = allowance
        self._world = world
        self._patience = patience
        self.state = State.DRIVING
        self.itinerary = itinerary
        self.status = self._driving
        self.goal = itinerary.destination
        """A refuge from another robot, the end of a leg of the course, or else the destination."""
        self._leg: Leg | None = None
        self._task: Task | None = None
        self.router = router_for(allowance, world)
        self._pilot = pilot_for(allowance, world, self.router)
        self._right_of_way = RightOfWay(world, self.router)
        self._progress = self._new_progress()
        self.blocker: Blocker | None = None
        self._hindrance = "No way on could be proven safe."  # why it last waited
        self._is_giving_way = False
        self._is_goal_buried = False  # whether the last search found it inside an obstacle
        self._tasked = -np.inf  # when `task` last looked for a route
        self._tried = -np.inf  # when it last changed its state, or tried another way
        self._first_doubt = world.matcher.doubt
        self._first_distance = world.poses.travel.distance
        self._aim()

    @property
    def route(self) -> Route | None:
        """The route that it follows, if there is one."""
        return self.router.route

    @property
    def is_over(self) -> bool:
        """Whether the robot has arrived, or given up."""
        return self.state is State.OVER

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
        if self.router.route is None:
            return None
        if self._right_of_way.refuge:
            return self.router.route.remaining + self._right_of_way.left
        return self.router.route.remaining + self._beyond

    def move_goal(self, itinerary: Itinerary) -> None:
        """Take the same orders in new places, as after localisation has moved them."""
        itinerary.go_on_from(self.itinerary)
        self.itinerary = itinerary
        self._first_doubt = self._world.matcher.doubt
        if itinerary.course or self._right_of_way.refuge:
            self._aim()
        else:
            self.goal, self._leg = itinerary.destination, None
            self.router.move_end(self.goal)

    def interrupt(self) -> None:
        """Take note that the robot was stopped short of its reference's end."""
        if self.state is State.ARRIVING:
            self.state = State.DRIVING

    def wait(self, sentence: str) -> None:
        """Take note that the robot has been stopped, for a cause that may pass."""
        self._hindrance = sentence
        self.state = State.HINDERED
        self.status = Report("waiting", f"{sentence} The robot has stopped, and keeps its goal.")
        self._progress.restart()
        self._tried = -np.inf

    def resume(self) -> None:
        """Go on after a hold, whose time does not count against the patience."""
        self._progress.restart()

    def look_again(self) -> None:
        """Find a new route, since the maps have been cleared."""
        self.router.begin_anew()
        self._progress.restart()

    def task(self, gate: Gate, at_rest: bool) -> Task | None:
        """Return what this cycle's piece is for, or None if the robot is to finish its reference."""
        now = gate.now
        self._update_goal(now)
        if at_rest and self._has_arrived():
            return None
        if self.state is State.ARRIVING and not at_rest:
            # The doubt grows on the way, so a stop that was deep enough may no longer be.
            depth = (self.goal.arrival_depth + self.goal.resting_depth) / 2
            if self._is_in_goal(gate.reference.states[-1], depth):
                return None
            self.interrupt()
        route = self._route_among_robots(now)
        task = self._along(route, gate) if route else None
        waits_for = self._right_of_way.waits_for
        self._is_giving_way = gate.movers.may_near(self._world.scale.reach)
        elapsed = min(now - self._tasked, _LONGEST_CYCLE)
        if self._is_giving_way:  # One who has stopped is waited out, however short the patience.
            self._progress.excuse(elapsed, WARY)
        if task and task.stretch.is_manoeuvring:
            self._progress.excuse(elapsed, _LONGEST_SHUNTING)
        self._tasked = now
        if route and (waits_for or self._is_giving_way):
            self._tried = now  # Backing off, or another route, would not help.
        stalled = self._progress.stalled_for(now)
        self._task = task
        if stalled >= self._patience:
            self._give_up(stalled, gate)
        elif waits_for:
            self._wait_for_robot(waits_for, gate)
            return None
        elif task is None:
            self._wait_for_route(now)
        elif stalled > _HESITATING and self._gains_by_stopping(gate):
            self._progress.excuse(elapsed, _BACK_OFF)
            return None
        elif stalled < _BACK_OFF:
            self.blocker = None
        else:
            return self._try_otherwise(task, gate, min(stalled, now - self._tried))
        return task if task and task.stretch.speed and not self.is_over else None

    def proposals(
        self, gate: Gate, along_route: Iterable[ArrayLike] | None
    ) -> Iterable[ArrayLike] | None:
        """Return the pieces for the shield: those along the route, and no others."""
        return along_route

    def note_piece(self, now: float, end: Array) -> None:
        """Take note that a piece was committed, which ends at a state in the local frame."""
        goal = self.goal
        arrives = goal is self.itinerary.destination and self._is_in_goal(end, goal.arrival_depth)
        status = self._explained(_TRYING) if self.blocker else self._driving
        self._enter(State.ARRIVING if arrives else State.DRIVING, status, now)

    def note_hindrance(self, gate: Gate, objection: str) -> None:
        """Take note that the robot stands, and has no piece to set off on."""
        self._hindrance = (
            _GIVING_WAY if self._is_giving_way else f"The robot cannot move: {objection}."
        )
        self.blocker = self._blocker_ahead(gate)
        self._enter(State.HINDERED, self._explained(Report("waiting", self._hindrance)), gate.now)

    @property
    def _driving(self) -> Report:
        left = self.itinerary.goals_left
        more = f", with {left} goals to go" if left > 1 else ""
        return Report("planned", f"The robot is on its way{more}, and plans again as it goes.")

    @property
    def _beyond(self) -> float:
        """The metres still to go after the route's end."""
        return (self._leg.beyond if self._leg else 0.0) + self.itinerary.beyond

    def _enter(self, state: State, status: Report, now: float) -> None:
        if (state is State.BLOCKED) != (self.state is State.BLOCKED) or self._tried == -np.inf:
            self._tried = now
        self.state = state
        self.status = status

    def _new_progress(self) -> Progress:
        return Progress(2 * self._world.scale.body_radius, self._allowance.motion.limits.top[0])

    def _route_among_robots(self, now: float) -> Route | None:
        """Return the route to the goal, or to a refuge while another robot has right of way."""
        self.router.update(self.goal, now, self._leg)
        if self._right_of_way.update(now, self.goal, self.remaining):
            self._aim()
            self._progress = self._new_progress()  # It goes back over its own ground.
            self.router.update(self.goal, now, self._leg)
        elif self._right_of_way.is_awaited_nearer:
            self._progress.restart()
        return self.router.route

    def _update_goal(self, now: float) -> None:
        """Move on along the course, and past a waypoint that has had no route for a moment."""
        if (course := self.itinerary.course) and not self._right_of_way.refuge:
            is_shut = self.state is State.BLOCKED and now - self._tried > _WAYPOINT_PATIENCE
            if course.advance(self._world.position) or (is_shut and course.skip()):
                self._tried = now
                self._aim()
            elif self.router.is_due(now) and self.state is not State.ARRIVING:
                self._aim(keeps_route=True)
        self.goal.doubt = float(self._doubt.reach(self._world.position).max())

    @property
    def _doubt(self) -> Doubt:
        """Of the robot's pose, since the goal was placed."""
        return self._world.matcher.doubt.since(self._first_doubt)

    def _aim(self, keeps_route: bool = False) -> None:
        """Head for the refuge, the end of the course's next leg, or else for the destination.

        If it `keeps_route`, one that leads to the same goal as before may be mended.
        """
        before = self.goal.shape
        destination, course = self.itinerary.destination, self.itinerary.course
        refuge = self._right_of_way.refuge
        leg = (
            course.leg(self._world.position, self.router.room()) if course and not refuge else None
        )
        self._leg = leg
        self.goal = refuge or destination
        if leg:
            self.goal = Goal(leg.target, None, destination.bounds, destination.min_depth)
        if not (keeps_route and self.goal.shape is before):
            self.router.forget_route()

    def _along(self, route: Route, gate: Gate) -> Task:
        """Return the stretch of a route that lies ahead of the hand-over, and take note of the progress."""
        world = self._world
        goal = self.goal
        assert world.edge is not None
        top = np.minimum(self._allowance.motion.top_twist, gate.user_speeds[1])
        reverse = _REVERSING[world.sees_all_round] * min(top[0], -gate.user_speeds[0, 0])
        look_ahead = LOOK_AHEAD * world.scale.body_radius
        is_easing = gate.handover.least_gaps is not None
        gearing = Gearing(top[0], reverse, top[1], self.router.turning_room, look_ahead, is_easing)
        pose = compose(world.in_global, gate.handover.state)
        stretch = self._pilot.stretch(route, goal, gate, gearing)

        bearing = np.angle(route.place_after(look_ahead) - as_complex(pose))
        seconds = stretch.seconds + self._beyond / top[0]
        self._progress.update(gate.now, world.position, bearing, seconds)
        bounds = to_frame(pose, as_complex(outline(goal.bounds))) if goal.bounds else None
        speeds = np.outer([-1, 1], np.full(len(top), np.inf))
        speeds[0, 0] = -np.inf if world.sees_all_round else -reverse
        if stretch.yaws is not None:
            least, most = sorted([0.0, stretch.way.real * stretch.speed])
            speeds[:, 0] = speeds[:, 0].clip(least, most)
        return Task(
            stretch,
            world.edge.is_surface | world.is_blind_edge,
            self.router.needed,
            self.router.preferred - self.router.needed,
            speeds,
            bounds,
            course.leeway if (course := self.itinerary.course) else np.inf,
        )

    def _is_in_goal(self, pose: Array, depth: float) -> bool:
        """Whether a pose in the local frame is so deep in the goal, and has its heading."""
        pose = compose(self._world.in_global, pose)
        is_deep = self.goal.depth(np.array(as_complex(pose))) >= depth
        return bool(is_deep and not self.goal.remaining_turn(pose[2]))

    def _has_arrived(self) -> bool:
        """End the mission if the robot, which is at rest, is in the last goal. From another it goes on."""
        world = self._world
        goal = self.goal
        needed = goal.resting_depth if self.state is State.ARRIVING else goal.arrival_depth
        if goal is not self.itinerary.destination or not self._is_in_goal(world.poses.pose, needed):
            return False
        self.blocker = None
        if self.itinerary.go_on():
            self.state, self.status = State.DRIVING, self._driving
            self._progress = self._new_progress()
            self._aim()
            return False
        depth = float(goal.depth(np.array(world.position)))
        sentence = f"The robot is at rest {format_length(depth)} inside the goal"
        if goal.doubt > depth:
            sentence += (
                f", as far as it can tell: drift may have put it {format_length(goal.doubt)} off"
            )
        yaw_doubt = self._doubt.yaw
        if yaw_doubt > goal.heading_room(world.poses.pose[2] + world.in_global[2]):
            sentence += f", and its heading may be {yaw_doubt:.2f} rad off"
        self.state = State.OVER
        values = {"depth": depth, "doubt": goal.doubt, "yaw_doubt": yaw_doubt}
        self.status = Report("reached", f"{sentence}.", values)
        return True

    def _gains_by_stopping(self, gate: Gate) -> bool:
        """Whether a robot that creeps is charged for an error across its heading, which a stop would undo.

        Steering takes that out only as the robot drives. A new reference begins where the robot stands.
        """
        motion, bound = self._allowance.motion, self._allowance.bound
        if motion.slides or motion.turning_radius:  # One needs no motion, and the other shunts.
            return False
        is_creeping = abs(gate.handover.velocity[0]) < _CREEPING * motion.limits.top[0]
        error = gate.reference.bounds[-1, 1] - bound.at_rest[1]
        return bool(is_creeping and error > _WORTH_A_STOP)

    def _try_otherwise(self, task: Task, gate: Gate, trying: float) -> Task:
        """Return the task of a robot that has a route, and has tried it in vain for some seconds."""
        self.blocker = self._blocker_ahead(gate)
        if trying >= _STUCK:
            self.router.close_ahead(gate.now)
            self._tried = gate.now
        elif _BACK_OFF <= trying < _RETRY:
            return replace(task, stretch=task.stretch.backward(2 * self.router.preferred))
        return task

    def _wait_for_robot(self, name: str, gate: Gate) -> None:
        self._hindrance = f"The robot waits for the robot {name} to pass."
        self.blocker = self._blocker_ahead(gate)
        self._enter(State.WAITING, self._explained(Report("waiting", self._hindrance)), gate.now)

    def _wait_for_route(self, now: float) -> None:
        if self.state is not State.BLOCKED:
            status = Report("waiting", f"There is no route: {self._obstruction(now)}.")
            self._enter(State.BLOCKED, self._explained(status), now)
            self._progress.note_blocked(now, self._world.position)
        elif now - self._tried >= _LOOK_AGAIN * self._patience:
            cause = self._obstruction(now)
            if self._is_goal_buried:  # It has been seen all round, so there is no more to look at.
                self._end(aborted(Cause.BLOCKED, f"There is no route: {cause}."))
                return
            # What shut a way that is now out of sight may have moved on.
            self._world.global_map.forget(self._tried)
            self.router.reopen()
            self._tried = now

    def _give_up(self, stalled: float, gate: Gate) -> None:
        too_short = short_sight(self._world)
        if self.router.route is None and not too_short:
            cause = self._obstruction(gate.now)
            if self._allowance.robot.forward_only:
                cause += "; it is forward_only, so it cannot back out of a tight place"
            sentence = f"There has been no route for {stalled:.0f} s: {cause}."
        else:
            self.blocker = self._blocker_ahead(gate)
            sentence = (
                f"The robot has got no farther for {stalled:.0f} s. {too_short or self._hindrance}"
            )
        self._end(aborted(Cause.BLOCKED, sentence))

    def _end(self, status: Report) -> None:
        self.state = State.OVER
        self.status = self._explained(status)

    def _obstruction(self, now: float) -> str:
        """Take what leaves no route for the blocker, and return that as a phrase."""
        found = self.router.obstruction(self.goal)
        self._is_goal_buried = found.holds_goal and self._leg is None
        self.blocker = blocker_of_route(self._world, found, now)
        return found.cause

    def _blocker_ahead(self, gate: Gate) -> Blocker:
        """Return what is in the way along the first of the route."""
        if name := self._right_of_way.waits_for:
            return Blocker(self._world.neighbours[name].place, f"the robot {name}")
        ahead, way = complex(self._world.scale.body_radius), 1 + 0j
        if self._task:
            stretch = self._task.stretch
            way = stretch.way
            ahead = np.interp(2 * ahead.real, lengths_along(stretch.places), stretch.places)
        return blocker_of_move(self._world, gate, float(np.angle(ahead / way)), way * abs(ahead))

    def _explained(self, status: Report) -> Report:
        """Return a status that names the blocker, and whatever else may hold the robot back."""
        if self.blocker:
            status = self.blocker.added_to(status, self._world)
        return replace(status, sentence=status.sentence + hints(self._world))
