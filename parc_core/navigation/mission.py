"""The way to each goal: follow the route, wait, arrive or give up."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.control.proposer import Task
from parc_core.navigation.arrival import reached
from parc_core.navigation.blocker import (
    Blocker,
    blocker_of_move,
    blocker_of_route,
    hints,
    short_sight,
)
from parc_core.navigation.lookout import Look, Lookout
from parc_core.navigation.orders import Itinerary
from parc_core.navigation.progress import Progress
from parc_core.navigation.right_of_way import RightOfWay
from parc_core.navigation.tasks import Tasks
from parc_core.perception.doubt import Doubt
from parc_core.perception.walkers import WARY
from parc_core.perception.world_model import WorldModel
from parc_core.poses import compose, lengths_along
from parc_core.routing.budgeted import router_for
from parc_core.routing.course import Leg
from parc_core.routing.goal import Goal
from parc_core.routing.route import Route
from parc_core.safety.allowance import Allowance
from parc_core.safety.report import Cause, Report, aborted
from parc_core.safety.shield import Gate

_WAYPOINT_PATIENCE = 1.0  # s without a route, after which a waypoint gives way to the next
# Seconds without progress after which it backs off to look again; sets off anew; and shuts the way
_BACK_OFF, _RETRY, _STUCK = 2.5, 3.7, 8.0
_LOOK_AROUND = 1.2  # s without progress, after which it looks for unseen space in its way
_HESITATING = 0.6  # s without progress, after which it stops if that gives it back room:
_WORTH_A_STOP = 0.01  # so many metres of it
_CREEPING = 0.1  # of the top speed
_LOOK_AGAIN = 0.25  # of the patience without a route, after which what is out of sight is forgotten
_LONGEST_SHUNTING = 40.0  # s without progress that a car's manoeuvre may take, besides the patience
_LONGEST_CYCLE = 1.0  # s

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
        """A refuge from another robot, a viewpoint, the end of a course's leg, or else the destination."""
        self._leg: Leg | None = None
        self._task: Task | None = None
        self.router = router_for(allowance, world)
        self._tasks = Tasks(allowance, world, self.router)
        self._lookout = Lookout(allowance, world, self.router)
        self._look: Look | None = None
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
        if self._look:
            return self._look.remaining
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
        route = self._route(now)
        self._task = task = self._along(route, gate) if route else None
        elapsed = min(now - self._tasked, _LONGEST_CYCLE)
        self._tasked = now
        stalled = self._stalled_for(gate, elapsed)
        if stalled >= self._patience:
            self._give_up(stalled, gate)
        elif name := self._right_of_way.waits_for:
            self._wait_for_robot(name, gate)
        elif task is None:
            self._wait_for_route(now)
        elif stalled > _HESITATING and _gains_by_stopping(gate):
            self._progress.excuse(elapsed, _BACK_OFF)
        elif stalled >= _BACK_OFF:
            return self._try_otherwise(task, gate, min(stalled, now - self._tried))
        else:
            self.blocker = None
            return task if task.stretch.speed else None
        return None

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

    def _stalled_for(self, gate: Gate, elapsed: float) -> float:
        """Return the seconds without progress, less those spent on giving way or on shunting."""
        self._is_giving_way = gate.movers.may_near(self._world.scale.reach)
        if self._is_giving_way:  # One who has stopped is waited out, however short the patience.
            self._progress.excuse(elapsed, WARY)
        if self._task and self._task.stretch.is_manoeuvring:
            self._progress.excuse(elapsed, _LONGEST_SHUNTING)
        if self._task and (self._right_of_way.waits_for or self._is_giving_way):
            self._tried = gate.now  # Backing off, or another route, would not help.
        return self._progress.stalled_for(gate.now)

    def _route(self, now: float) -> Route | None:
        """Return the route to the goal, or to a viewpoint while unseen space holds the robot up."""
        if self.route and not self._look and self._is_held_up(now):
            remaining = self.remaining or 0.0
            if look := self._lookout.look(self.route, self.itinerary, remaining, now):
                self._turn_to(look)
        if look := self._look:
            is_on = self.goal is look.viewpoint and not self._lookout.is_over(look, now)
            if is_on and (route := self._route_among_robots(now)):
                self._world.shun_unseen()
                return route
            self._turn_to(None)
        return self._route_among_robots(now)

    def _is_held_up(self, now: float) -> bool:
        """Whether it gets no farther, and waits for nobody."""
        is_waiting = self._is_giving_way or self._right_of_way.refuge
        return self._progress.stalled_for(now) > _LOOK_AROUND and not is_waiting

    def _turn_to(self, look: Look | None) -> None:
        self._look = look
        self._aim()
        self.router.reopen()  # What it shut for lack of progress was only unseen.
        self._progress = self._new_progress()  # It goes back over its own ground.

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
        """Head for the refuge, the viewpoint, the end of the course's next leg, or else the destination.

        If it `keeps_route`, one that leads to the same goal as before may be mended.
        """
        if self._look and not self._right_of_way.refuge:
            if self.goal is not self._look.viewpoint:
                self.goal, self._leg = self._look.viewpoint, None
                self.router.forget_route()
            return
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
        """Return the task of following a route, and take note of the progress."""
        course = self.itinerary.course
        assigned = self._tasks.along(route, self.goal, gate, course.leeway if course else np.inf)
        seconds = assigned.task.stretch.seconds + self._beyond / assigned.top_speed
        self._progress.update(gate.now, self._world.position, assigned.bearing, seconds)
        return assigned.task

    def _is_in_goal(self, pose: Array, depth: float) -> bool:
        """Whether a pose in the local frame is so deep in the goal, and has its heading."""
        return self.goal.holds(compose(self._world.in_global, pose), depth)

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
        self.state = State.OVER
        self.status = reached(goal, world.pose, self._doubt.yaw)
        return True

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


def _gains_by_stopping(gate: Gate) -> bool:
    """Whether a robot that creeps is charged for an error across its heading, which a stop would undo.

    Steering takes that out only as the robot drives. A new reference begins where the robot stands.
    """
    motion, bound = gate.allowance.motion, gate.allowance.bound
    if motion.slides or motion.turning_radius:  # One needs no motion, and the other shunts.
        return False
    is_creeping = abs(gate.handover.velocity[0]) < _CREEPING * motion.limits.top[0]
    error = gate.reference.bounds[-1, 1] - bound.at_rest[1]
    return bool(is_creeping and error > _WORTH_A_STOP)
