"""A car's way along its route. Where it cannot just follow that, it searches for shunts, and drives those."""

from __future__ import annotations

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.motion.timing import REPLAN_PERIOD, STEP
from parc_core.perception.world_model import WorldModel
from parc_core.poses import (
    as_complex,
    as_pairs,
    compose,
    from_frame,
    is_within,
    lengths_along,
    to_frame,
)
from parc_core.routing.clearance import Clearance
from parc_core.routing.gears import ALONG, Gearing, Stretch
from parc_core.routing.goal import Goal
from parc_core.routing.hybrid_search import Floor, HybridSearch, Shunt
from parc_core.routing.route import Route
from parc_core.routing.router import Router
from parc_core.safety.allowance import Allowance
from parc_core.safety.budget import budget
from parc_core.safety.shield import Gate
from parc_core.world.outlines import outline
from parc_core.world.shapes import convex_hull

_ROUNDS_A_CYCLE = 12
_MOST_ROUNDS = 240
_LONGEST_SEARCH = _MOST_ROUNDS / _ROUNDS_A_CYCLE * REPLAN_PERIOD  # s, at the quickest cycles
_STUCK = 0.6  # s in which it has got no farther, besides steering, after which it searches again
_SPEED = 0.5  # of the top speed, in a shunt,
_PACE = 0.6  # or so many turning radii a second
_LOCK = 0.95  # of the tightest curve that the search takes. The rest is for keeping to its path.
_CRAWL = 0.1  # of the top speed, at which the clearance that it needs to go to and fro is reckoned
_MARGIN = 1.2  # times that clearance
_HELD_BY = 4.0  # margins from its body, within which unseen space may be what holds it up
_STILL_GOOD = 0.6  # of the margin, that shunts must keep as more is seen
_BEND_COST = 4.0  # radii, for joining the route where it turns a radian within the next

# These lengths are in turning radii.
_JOINING = (1.5, 3.0)  # along the route, where shunts may join it. A nearer goal is their end.
_FLOOR = 4.5  # about the car
_THERE = 0.02  # from a shunt's end
_NEARLY = 0.1  # likewise, for a car that gets no farther
_AT_CUSP = 0.035  # from the next shunt's start, as below. A short one could not make up for more.
_ASTRAY = 0.15  # from its path, with a radian taken for a half


class _Attempt(Enum):
    """What a search may do."""

    FORWARD = auto()
    BOTH_GEARS = auto()
    BACKING_OUT = auto()  # With no room to turn round, it may end on its route in reverse.


class Shunting:
    """Follows the route forward, or stands while it searches, or drives the shunts that it found."""

    def __init__(self, allowance: Allowance, world: WorldModel, router: Router) -> None:
        self._world = world
        self._router = router
        self._radius = allowance.motion.turning_radius / _LOCK
        limits = allowance.motion.limits
        lock_to_lock = 2 * limits.steps_to_stop(limits.top * [0, 1])
        self._patience = _STUCK + STEP * lock_to_lock
        swings = np.cos(np.pi * np.arange(8 * lock_to_lock) / (2 * lock_to_lock))
        shuffling = np.outer(np.clip(1.5 * swings, -1, 1), limits.top * [_CRAWL, 1.0])
        _, around, yaw = allowance.bound.at(allowance.motion.efforts(shuffling))[-1]
        self._margin = _MARGIN * (around + budget(allowance).sensing)
        self._rim = _rim(allowance, yaw, 1.5 * self._margin)
        self._goal: Goal | None = None  # that the search or the shunts are for
        self._search: HybridSearch | None = None
        self._attempts: list[_Attempt] = []  # that are left, if that one fails
        self._unseen = np.zeros(0, dtype=complex)  # places on its edge that have held the car up
        self._shunts: list[Shunt] = []
        self._joins_route = False  # whether they end on it, and not in the goal
        self._still = complex(np.inf), np.inf  # where it last got farther, and when
        self._moved = -np.inf  # when it last did move
        self._rests_until = -np.inf  # after a search in vain

    def stretch(self, route: Route, goal: Goal, gate: Gate, gearing: Gearing) -> Stretch:
        """Return the next shunt, or else the rest of the route. Its speed is 0 while the search goes on."""
        pose = compose(self._world.in_global, gate.handover.state)
        here = as_complex(pose)
        onward = route.in_gear(pose, gearing.look_ahead, 1)
        onward = replace(onward, tolerance=route.tolerance, seconds=route.remaining / gearing.speed)
        if self._goal and abs(goal.deepest - self._goal.deepest) > self._leeway(goal):
            self._search, self._shunts = None, []
        self._goal = goal
        is_stuck = self._is_stuck(here, gate)

        if self._shunts:
            is_off = self._move_on(pose, is_stuck, gearing)
        else:
            turn = wrap_angle(route.leaving(here, gearing.look_ahead) - pose[2])
            must_line_up = goal.heading and route.remaining < _JOINING[1] * self._radius
            is_off = is_stuck or abs(turn) > ALONG or bool(must_line_up)
        if is_off and not self._search and gate.now >= self._rests_until:
            if is_stuck:
                self._note_unseen(gate)
            self._attempts = self._attempts_for(route, goal, gearing)
            self._begin(route, goal, gate)
        elif self._search:
            self._go_on(route, goal, gate)

        is_manoeuvring = gate.now - self._moved < _LONGEST_SEARCH + self._patience
        if self._search:
            return replace(onward, speed=0.0, is_manoeuvring=is_manoeuvring)
        if not self._shunts:
            return onward
        shunt = self._shunts[0]
        return replace(
            onward,
            places=to_frame(pose, as_complex(shunt.poses)),
            clearances=np.full(len(shunt.poses), self._router.preferred),
            way=shunt.gear,
            tolerance=_THERE * self._radius,
            yaws=np.unwrap(wrap_angle(shunt.poses[:, 2] - pose[2])),
            speed=min(_SPEED * gearing.speed, _PACE * self._radius),
            is_manoeuvring=is_manoeuvring,
        )

    def _leeway(self, goal: Goal) -> float:
        """Return the metres by which the goal may move, and leave the shunts good."""
        return _JOINING[0] * self._radius if self._joins_route else goal.max_depth / 2

    def _is_stuck(self, here: complex, gate: Gate) -> bool:
        """Return whether it has got no farther for a while, and nobody is passing who would explain that."""
        place, since = self._still
        has_moved = abs(here - place) > _THERE * self._radius
        is_excused = self._search or gate.movers.may_near(self._world.scale.reach)
        if has_moved:
            self._moved = gate.now
        if has_moved or is_excused or gate.now < since:
            self._still = here, gate.now
        return gate.now - self._still[1] > self._patience

    def _move_on(self, pose: Array, is_stuck: bool, gearing: Gearing) -> bool:
        """Drop the first shunt if it has been driven. Returns whether they can be followed no longer."""
        shunt = self._shunts[0]
        apart = shunt.poses - pose
        offsets = as_complex(apart) * np.exp(-1j * shunt.poses[:, 2])
        nearest = np.abs(offsets).argmin()
        lengths = lengths_along(as_complex(shunt.poses))
        left = (lengths[-1] - lengths[nearest] + shunt.gear * offsets[nearest].real) / self._radius
        off = np.hypot(offsets[nearest].imag / self._radius, wrap_angle(apart[nearest, 2]) / 2)
        is_last = len(self._shunts) == 1
        if is_last and self._joins_route and shunt.gear > 0:
            is_driven = left < gearing.look_ahead / self._radius
        else:  # In the goal, the mission says when it is there.
            is_driven = left < (_NEARLY if is_stuck else _THERE) and (
                not is_last or self._joins_route
            )
        if is_driven:
            del self._shunts[0]
            self._still = self._still[0], np.inf
            if self._shunts and (off > _AT_CUSP or not self._have_room()):
                return True
        elif nearest > 1:  # A shunt that comes round to its own start must not be begun again.
            self._shunts[0] = replace(shunt, poses=shunt.poses[nearest - 1 :])
        return bool(off > _ASTRAY or (is_stuck and not is_driven))

    def _note_unseen(self, gate: Gate) -> None:
        """Keep the edge of unseen space that a stuck car is up against, for later searches to avoid."""
        assert self._world.edge is not None
        unseen = gate.discs.centers[~self._world.edge.is_surface]
        is_near = is_within(unseen, _HELD_BY * self._margin, self._rim)
        pose = compose(self._world.in_global, gate.handover.state)
        self._unseen = np.append(self._unseen, from_frame(pose, unseen[is_near]))

    def _attempts_for(self, route: Route, goal: Goal, gearing: Gearing) -> list[_Attempt]:
        """Return the searches to try in turn. A car that cannot see behind it would sooner not reverse."""
        self._joins_route = route.remaining >= _JOINING[1] * self._radius
        self._joins_route |= bool(goal.depth(route.places[-1:])[0] < 0)
        attempts = []
        if not (gearing.reverse and self._world.sees_all_round):
            attempts.append(_Attempt.FORWARD)
        if gearing.reverse:
            attempts.append(_Attempt.BOTH_GEARS)
        if gearing.reverse and self._joins_route:
            attempts.append(_Attempt.BACKING_OUT)
        return attempts

    def _begin(self, route: Route, goal: Goal, gate: Gate) -> None:
        """Begin the next attempt from where the car's reference ends. It is given no other meanwhile."""
        attempt = self._attempts.pop(0)
        start = compose(self._world.in_global, gate.reference.states[-1])
        here, radius = as_complex(start), self._radius
        # Unseen space that it has since moved away from is given another chance.
        self._unseen = self._unseen[np.abs(self._unseen - here) < np.abs(self._rim).max() + radius]
        points = np.append(self._points(), self._unseen)
        floor = Floor(points, here, _FLOOR * radius, self._rim, radius, goal.bounds)
        ends, costs = self._on_route(route) if self._joins_route else self._in_goal(route, goal)
        if attempt is _Attempt.BACKING_OUT:
            ends, costs = np.vstack([ends, ends + [0.0, 0.0, np.pi]]), np.tile(costs, 2)
        gears = (1,) if attempt is _Attempt.FORWARD else (1, -1)
        self._search = HybridSearch(floor, start, ends, costs, radius, self._margin, gears)
        self._shunts = []

    def _go_on(self, route: Route, goal: Goal, gate: Gate) -> None:
        search = self._search
        assert search is not None
        for _ in range(_ROUNDS_A_CYCLE):
            if not search.is_over:
                search.go_on()
        if not (search.is_over or search.rounds >= _MOST_ROUNDS):
            return
        self._search, self._shunts = None, search.shunts()
        if not self._shunts and self._attempts:
            self._begin(route, goal, gate)
        elif not self._shunts:
            self._rests_until = gate.now + self._patience
            self._unseen = self._unseen[:0]

    def _on_route(self, route: Route) -> tuple[Array, Array]:
        """Return poses (N, 3) along the route, and the cost of going on from each, which a bend adds to."""
        radius = self._radius
        last = min(_JOINING[1] * radius, route.remaining)
        metres = np.linspace(last * _JOINING[0] / _JOINING[1], last, 30)
        before, at, after, beyond = (
            np.array([route.place_after(each + radii * radius) for each in metres])
            for radii in (-_NEARLY, 0, _NEARLY, 1)
        )
        yaws = np.angle(after - before)
        bends = np.abs(wrap_angle(np.angle(beyond - before) - yaws))
        return np.column_stack([as_pairs(at), yaws]), last - metres + _BEND_COST * radius * bends

    def _in_goal(self, route: Route, goal: Goal) -> tuple[Array, Array]:
        """Return poses (N, 3) near the route's end that are well inside the goal, and a cost for each."""
        end = route.places[-1]
        middle = goal.deepest if abs(goal.deepest - end) < self._radius else end
        side = np.linspace(-1, 1, 7) * min(goal.max_depth / 2, _ASTRAY * self._radius)
        places = middle + (side + 1j * side[:, None]).ravel()
        depths = goal.depth(places)
        places = places[depths >= min(goal.target_depth + _THERE * self._radius / 2, depths.max())]
        low, high = goal.heading or (-np.pi, np.pi)
        yaws = np.linspace(low, high, 3 + 2 * int((high - low) / _ASTRAY / 2))
        yaws = np.array([yaw + goal.remaining_turn(yaw, aim=True) for yaw in yaws])
        ends = np.column_stack([as_pairs(np.repeat(places, len(yaws))), np.tile(yaws, len(places))])
        return ends, np.abs(as_complex(ends) - middle)

    def _have_room(self) -> bool:
        """Whether the shunts still clear what is known, which was less when they were found."""
        poses = np.vstack([shunt.poses for shunt in self._shunts])
        places = as_complex(poses)[:, None] + np.exp(1j * poses[:, 2:]) * self._rim
        least = _STILL_GOOD * self._margin
        clearances = (
            Clearance(self._points(), least)(places.ravel()).reshape(places.shape).min(axis=1)
        )
        return bool(clearances.min() >= clearances[0])

    def _points(self) -> Array:
        return self._router.points_near(np.sqrt(2) * _FLOOR * self._radius, self._margin)


def _rim(allowance: Allowance, yaw: float, spacing: float) -> Array:
    """Return places (complex) at most a spacing apart, round the body as it may be with an error in yaw."""
    turned = np.outer(np.exp([-1j * yaw, 1j * yaw]), as_complex(outline(allowance.robot.footprint)))
    corners = as_complex(convex_hull(as_pairs(turned.ravel())).vertices)
    corners = np.append(corners, corners[0])
    lengths = lengths_along(corners)
    metres = np.union1d(lengths, np.arange(0.0, lengths[-1], spacing))[:-1]
    return np.asarray(np.interp(metres, lengths, corners))
