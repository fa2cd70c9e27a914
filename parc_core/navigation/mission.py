"""The way to one goal: follow the route, wait, arrive or give up."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from enum import Enum, auto
from functools import partial

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.control.optimiser import LOOK_AHEAD
from parc_core.control.proposer import Task
from parc_core.exceptions import InputError
from parc_core.navigation.progress import Progress
from parc_core.navigation.right_of_way import RightOfWay
from parc_core.perception.doubt import Doubt
from parc_core.perception.surface_fit import fit_bound
from parc_core.perception.walkers import WARY
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_complex, compose, to_frame
from parc_core.routing.gears import Gearing
from parc_core.routing.goal import Goal
from parc_core.routing.route import Route
from parc_core.routing.router import Router
from parc_core.routing.user_path import UserPath
from parc_core.safety.allowance import Allowance
from parc_core.safety.budget import budget
from parc_core.safety.report import Cause, Report, aborted
from parc_core.safety.shield import Gate
from parc_core.units import format_length
from parc_core.world.geometry import circumradius
from parc_core.world.outlines import outline

_WAYPOINT_PATIENCE = 1.0  # s without a route, after which a waypoint gives way to the next
# Seconds without progress after which it backs off to look again; sets off anew; and shuts the way
_BACK_OFF, _RETRY, _STUCK = 2.5, 3.7, 8.0
_LOOK_AGAIN = 0.25  # of the patience without a route, after which what is out of sight is forgotten
_LONGEST_CYCLE = 1.0  # s
_LEAST_SIGHT = 0.1  # m beyond the body, without which it cannot set off
_WORTH_SAYING = 0.005  # m by which given obstacles have grown
_REVERSING = (0.2, 0.5)  # of its speed that reversing is reckoned at: blind behind, and not

_DRIVING = Report("planned", "The robot is on its way, and plans again as it goes.")
_GIVING_WAY = "The robot gives way to something that moves, or has just stopped."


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
        self,
        allowance: Allowance,
        world: WorldModel,
        goal: Goal,
        patience: float,
        path: Array | None = None,
    ) -> None:
        """`path` holds places (complex) to keep to on the way, in the chart frame."""
        self._allowance = allowance
        self._world = world
        self._patience = patience
        self.state = State.DRIVING
        self.status = _DRIVING
        self.goal = goal
        """A refuge from another robot, a waypoint on a path, or else the destination."""
        self._destination = goal
        self._path = None if path is None else UserPath(path, world.position, world.scale)
        self.router = router_for(allowance, world)
        self._right_of_way = RightOfWay(world, self.router)
        self._progress = self._new_progress()
        self.blocked_at: complex | None = None
        """Where the way is shut, in the chart frame, while there is no route and that is known."""
        self._hindrance = "No way on could be proven safe."  # why it last waited
        self._is_giving_way = False
        self._tasked = -np.inf  # when `task` last looked for a route
        self._tried = -np.inf  # when it last changed its state, or tried another way
        self._first_doubt = world.matcher.doubt
        self._first_distance = world.poses.travel.distance
        self._aim()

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
        return self.router.route.remaining + (self._path.beyond if self._path else 0.0)

    def move_goal(self, goal: Goal, path: Array | None = None) -> None:
        """Take the new places of the goal and its path, after localisation has moved them."""
        if self._path and path is not None:
            if len(path) != len(self._path.places):
                raise InputError("a moved path must have as many points as before")
            self._path.places = path
        self._destination = replace(goal, end_depth=self._destination.end_depth)
        self._first_doubt = self._world.matcher.doubt
        self._aim()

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
        """Find a new route, since the memory has been cleared."""
        self.router.reopen()
        self.router.forget_route()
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
        if self._is_giving_way:  # One who has stopped is waited out, however short the patience.
            self._progress.excuse(min(now - self._tasked, _LONGEST_CYCLE), WARY)
        self._tasked = now
        if route and (waits_for or self._is_giving_way):
            self._tried = now  # Backing off, or another route, would not help.
        stalled = self._progress.stalled_for(now)
        if stalled >= self._patience:
            self._give_up(stalled)
        elif waits_for:
            self._hindrance = f"The robot waits for the robot {waits_for} to pass."
            self._enter(State.WAITING, Report("waiting", self._hindrance), now)
            return None
        elif route is None:
            self._wait_for_route(now)
        elif (trying := min(stalled, now - self._tried)) >= _STUCK:
            self.router.close_ahead(now)
            self._tried = now
        elif task and _BACK_OFF <= trying < _RETRY:
            return replace(task, stretch=task.stretch.backward(2 * self.router.preferred))
        return None if self.is_over else task

    def proposals(
        self, gate: Gate, along_route: Iterable[ArrayLike] | None
    ) -> Iterable[ArrayLike] | None:
        """Return the pieces for the shield: those along the route, and no others."""
        return along_route

    def note_piece(self, now: float, end: Array) -> None:
        """Take note that a piece was committed, which ends at a state in the steady frame."""
        goal = self.goal
        arrives = goal is self._destination and self._is_in_goal(end, goal.arrival_depth)
        self._enter(State.ARRIVING if arrives else State.DRIVING, _DRIVING, now)

    def note_hindrance(self, now: float, objection: str) -> None:
        """Take note that the robot stands, and has no piece to set off on."""
        self._hindrance = (
            _GIVING_WAY if self._is_giving_way else f"The robot cannot move: {objection}."
        )
        self._enter(State.HINDERED, Report("waiting", self._hindrance + self._hints()), now)

    def _enter(self, state: State, status: Report, now: float) -> None:
        if (state is State.BLOCKED) != (self.state is State.BLOCKED) or self._tried == -np.inf:
            self._tried = now
        if state not in (State.BLOCKED, State.OVER):
            self.blocked_at = None
        self.state = state
        self.status = status

    def _new_progress(self) -> Progress:
        return Progress(2 * self._world.scale.body_radius, self._allowance.motion.limits.top[0])

    def _route_among_robots(self, now: float) -> Route | None:
        """Return the route to the goal, or to a refuge while another robot has right of way."""
        self.router.update(self.goal, now)
        if self._right_of_way.update(now, self.goal, self.remaining):
            self._aim()
            self._progress = self._new_progress()  # It goes back over its own ground.
            self.router.update(self.goal, now)
        elif self._right_of_way.is_awaited_nearer:
            self._progress.restart()
        return self.router.route

    def _update_goal(self, now: float) -> None:
        """Move the waypoint on as the robot nears it, or when it has had no route for a moment."""
        if self._path and not self._right_of_way.refuge:
            here = self._world.position
            is_shut = self.state is State.BLOCKED and now - self._tried > _WAYPOINT_PATIENCE
            if self._path.advance(here) or (is_shut and self._path.skip(here)):
                self._tried = now
                self._aim()
        self.goal.doubt = float(self._doubt.reach(self._world.position).max())

    @property
    def _doubt(self) -> Doubt:
        """Of the robot's pose, since the goal was placed."""
        return self._world.matcher.doubt.since(self._first_doubt)

    def _aim(self) -> None:
        """Head for the refuge, the path's waypoint, or else for the destination."""
        destination = self._destination
        waypoint = self._path.waypoint if self._path else None
        self.goal = self._right_of_way.refuge or (
            Goal(waypoint, None, destination.bounds, destination.min_depth)
            if waypoint
            else destination
        )
        self.router.forget_route()

    def _along(self, route: Route, gate: Gate) -> Task:
        """Return the stretch of a route that lies ahead of the hand-over, and take note of the progress."""
        world = self._world
        goal = self.goal
        assert world.edge is not None
        top = np.minimum(self._allowance.motion.limits.top, gate.user_speeds[1])
        reverse = _REVERSING[world.sees_all_round] * min(top[0], -gate.user_speeds[0, 0])
        look_ahead = LOOK_AHEAD * world.scale.body_radius
        is_easing = gate.handover.least_gaps is not None
        gearing = Gearing(top[0], reverse, top[1], self.router.turning_room, look_ahead, is_easing)
        pose = compose(world.in_chart, gate.handover.state)
        turn_at_end = partial(goal.remaining_turn, aim=True) if goal.heading else None
        stretch = route.stretch(pose, gate.handover.velocity[0], gearing, turn_at_end)

        bearing = np.angle(route.place_after(look_ahead) - as_complex(pose))
        beyond = self._path.beyond / top[0] if self._path else 0.0
        self._progress.update(gate.now, world.position, bearing, stretch.seconds + beyond)
        bounds = to_frame(pose, as_complex(outline(goal.bounds))) if goal.bounds else None
        return Task(
            stretch,
            world.edge.is_surface,
            self.router.needed,
            self.router.preferred - self.router.needed,
            np.array([[-np.inf if world.sees_all_round else -reverse, -np.inf], [np.inf, np.inf]]),
            bounds,
        )

    def _is_in_goal(self, pose: Array, depth: float) -> bool:
        """Whether a pose in the steady frame is so deep in the goal, and has its heading."""
        pose = compose(self._world.in_chart, pose)
        is_deep = self.goal.depth(np.array(as_complex(pose))) >= depth
        return bool(is_deep and not self.goal.remaining_turn(pose[2]))

    def _has_arrived(self) -> bool:
        """End the mission if the robot, which is at rest, stands in the goal."""
        world = self._world
        goal = self.goal
        needed = goal.resting_depth if self.state is State.ARRIVING else goal.arrival_depth
        if goal is not self._destination or not self._is_in_goal(world.poses.pose, needed):
            return False
        depth = float(goal.depth(np.array(world.position)))
        sentence = f"The robot is at rest {format_length(depth)} inside the goal"
        if goal.doubt > depth:
            sentence += (
                f", as far as it can tell: drift may have put it {format_length(goal.doubt)} off"
            )
        yaw_doubt = self._doubt.yaw
        if yaw_doubt > goal.heading_room(world.poses.pose[2] + world.in_chart[2]):
            sentence += f", and its heading may be {yaw_doubt:.2f} rad off"
        self.state = State.OVER
        values = {"depth": depth, "doubt": goal.doubt, "yaw_doubt": yaw_doubt}
        self.status = Report("reached", f"{sentence}.", values)
        return True

    def _wait_for_route(self, now: float) -> None:
        if self.state is not State.BLOCKED:
            cause, self.blocked_at = self.router.obstruction(self.goal)
            self._enter(
                State.BLOCKED, Report("waiting", f"There is no route: {cause}.{self._hints()}"), now
            )
            self._progress.note_blocked(now, self._world.position)
        elif now - self._tried >= _LOOK_AGAIN * self._patience:
            # What shut a way that is now out of sight may have moved on.
            self._world.chart.forget(self._tried)
            self.router.reopen()
            self._tried = now

    def _give_up(self, stalled: float) -> None:
        short_sight = self._short_sight()
        sentence = (
            f"The robot has got no farther for {stalled:.0f} s. {short_sight or self._hindrance}"
        )
        if self.router.route is None and not short_sight:
            cause, self.blocked_at = self.router.obstruction(self.goal)
            if self._allowance.robot.forward_only:
                cause += "; it is forward_only, so it cannot back out of a tight place"
            sentence = f"There has been no route for {stalled:.0f} s: {cause}."
        self.state = State.OVER
        self.status = aborted(Cause.BLOCKED, sentence + self._hints())

    def _hints(self) -> str:
        """Return sentences, each after a space, on what besides obstacles may hold the robot back."""
        world = self._world
        hints = [world.scanner.watch.hint]
        doubts = [given.doubt(world.matcher.doubt) for given in world.given]
        grown = max((doubt.reach(world.position).max() for doubt in doubts), default=0.0)
        if grown > _WORTH_SAYING:
            hints.append(
                f"The given obstacles have grown by up to {format_length(grown)}, for the drift since "
                "they were set; set them again where they now are."
            )
        return "".join(f" {hint}" for hint in hints if hint)

    def _short_sight(self) -> str | None:
        """Say so if the lidar cannot show free space far enough past the body."""
        sight = self._world.chart.close_range
        lidar = self._allowance.robot.lidar
        if lidar is None or sight > self._world.scale.body_radius + _LEAST_SIGHT:
            return None
        return (
            f"Its lidar can rule out an obstacle {format_length(lidar.thinnest)} wide only within about "
            f"{format_length(sight)}, too near for this body; raise lidar.thinnest, or use a finer lidar."
        )


def router_for(allowance: Allowance, world: WorldModel) -> Router:
    """Return a router that asks for the room of the robot's clearance budget, and no more."""
    whole = budget(allowance)
    swing = circumradius(allowance.robot.footprint) - whole.half_width
    cell = world.scale.cell
    besides = whole.door / 2 - whole.sensing
    return Router(world, lambda noise: besides + float(fit_bound(noise, cell)), swing)
