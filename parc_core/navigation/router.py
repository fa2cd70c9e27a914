"""Keeping a route to the goal as the chart changes, and saying what blocks it when there is none."""

from __future__ import annotations

from functools import partial

import numpy as np

from parc_core.arrays import Array
from parc_core.navigation.global_router import GlobalRouter
from parc_core.navigation.goal import Goal
from parc_core.navigation.route_obstacles import RouteObstacles
from parc_core.navigation.world_model import WorldModel
from parc_core.planning.pieces.prover import Prover
from parc_core.poses import as_complex, as_pairs, from_frame, lengths_along, to_frame
from parc_core.routing.approach import Approach
from parc_core.routing.grid import CELL, MAX_SIDE, PREFERRED_ROOM, Grid, Opening
from parc_core.routing.route import SLOW_ROOM, Route, Stretch, centred
from parc_core.world.geometry import support
from parc_core.world.outlines import outline
from parc_core.world.shapes import Shape

_ROUTE_SPARE = 0.001  # m that a route keeps beyond the bounds, for the drift in a door
_SIDE_POINTS = 4  # of each side of the body, at which a curve's room is measured
_PERIOD = 2.0  # s between searches while the route holds,
_FARTHEST = 1.0  # or m, if those pass sooner
_RETRY = 0.55  # s between searches while it does not
_NEAR = 6.0  # m to a goal, beyond which the global router shows the way
_FIRST_PAD = 1.2  # m around the robot and the goal in which a route is first looked for
_BEYOND = 0.5  # m that the last window reaches past all that is known
_SQUEEZE = 0.004  # m that a route may lack before it is searched again
_TURNING_BACK = 0.25  # m along two routes, at which they are told to lead opposite ways
_WORTH_TURNING = 0.6  # m that a route must then save
_WAYS = 3  # of the global router's, that are tried in one search
_DETOUR = 1.5  # times the horizon. After a longer route, the global router searches again.
_CRAMPED_END_COST = 1.0  # m of detour that it is worth to end with room to turn to a heading
_MOST_MISS = 0.5  # m by which a route may end beside its stretch's end


class Router:
    """Finds routes in the chart frame, and gives the stretch ahead in the steady frame."""

    def __init__(self, world: WorldModel, footprint: Shape, prover: Prover) -> None:
        along, around, _ = prover.bound.at_rest
        self._world = world
        self._prover = prover
        self._spare = around + _ROUTE_SPARE
        # Before the sensing bound, the body needs a half-width to pass and a radius to turn.
        sides = support(footprint, np.array([[0.0, 1.0], [0.0, -1.0]]))
        self._half_width = half_width = sides.max() + self._spare
        self._radius = prover.radius + along + self._spare
        corners = as_complex(outline(footprint))
        self._rim = np.linspace(corners, np.roll(corners, -1), _SIDE_POINTS, endpoint=False).ravel()
        self._obstacles = RouteObstacles(world)
        self._scale = world.scale
        self._beyond = max(_BEYOND, 2 * half_width + 3 * CELL)
        self._driven_from = 0j
        self._global_router = GlobalRouter(self._obstacles, self._scale)
        self.route: Route | None = None
        self._curve = 0.0  # m at the route's end that are bent toward the goal's heading
        self._last_grid: Grid | None = None  # of the last search
        self._grid: Grid | None = None  # the same, if it held all that is known
        self._searched = -np.inf
        self._pad = _FIRST_PAD

    @property
    def needed(self) -> float:
        """The least distance from a route to a surface."""
        return self._half_width + self._world.memory.bound + self.reserve

    @property
    def reserve(self) -> float:
        """The room to keep beyond the bounds. Noise and drift use it up, and the robot must still get out."""
        return 1.1 * self._world.memory.bound

    @property
    def follows_global_route(self) -> bool:
        """Whether the route follows the global route."""
        return self._global_router.has_way

    @property
    def remaining(self) -> float:
        """The metres from the robot to the goal, by the route or the global route."""
        assert self.route is not None
        return max(self.route.remaining, self._global_router.length)

    def stretch(self, goal: Goal, now: float) -> Stretch | None:
        """Return the route just ahead of the robot, or None if there is no route."""
        age = now - self._searched
        here = self._world.position
        if self.route and age < _PERIOD and abs(here - self._driven_from) < _FARTHEST:
            stretch = self._ahead(self.route)
            if age < _RETRY or self._is_open(stretch):
                return stretch
        if age >= _RETRY:
            self._driven_from = here
            self._obstacles.update(now)
            self._searched = now
            found = self._search(goal)
            if not (self.route and found and self._turns_back_for_little(found, self.route, goal)):
                self.route = found
        return self._ahead(self.route) if self.route else None

    def forget_route(self) -> None:
        """Search again at the next cycle."""
        self.route = None
        self._searched = -np.inf

    def reopen(self) -> None:
        """Give the places that were shut another chance, and set aside a map that only guides."""
        self._obstacles.reopen()

    def close(self, stretch: Stretch, now: float) -> None:
        """Shut the route ahead for a while, since the robot keeps failing to drive it."""
        ahead = stretch.places[min(stretch.here + 7, len(stretch.places) - 1)]
        self._obstacles.close(from_frame(self._world.in_chart, ahead), now)
        self.forget_route()

    def close_behind(self, state: Array, now: float) -> bool:
        """Shut the way back from a state for a while. Returns False if it is shut already."""
        tail = from_frame(self._world.in_chart, from_frame(state, -self._radius + 0j))
        if self._is_closed_near(tail, CELL):
            return False
        self._obstacles.close(tail, now)
        self.forget_route()
        return True

    def obstruction(self, goal: Goal) -> tuple[str, complex | None]:
        """Say what the last search found in the way, and where that is if it is one place."""
        grid = self._grid
        here = self._world.position
        if grid is None and self._global_router.has_room_in(goal, here):
            widest_opening = self._global_router.opening_search(here, goal)
        elif grid and (ends := self._free_ends(grid, goal)).any():
            widest_opening = partial(grid.widest_opening, here, ends)
        else:
            return "an obstacle leaves no room for the robot in the goal", goal.deepest

        # Lost beams leave gaps in a far wall, so any opening that is better known comes first.
        opening = widest_opening(self._is_well_known)
        is_far = opening is None
        if is_far:
            opening = widest_opening(lambda places: np.ones(len(places), dtype=bool))
        needs = f"the robot needs {2 * self.needed:.3f} m"
        if opening is None:
            return f"walls cut the robot off from the goal, with no opening; {needs}", None
        return self._describe(opening, needs, is_far), opening.place

    def _is_well_known(self, places: Array) -> Array:
        return ~self._world.chart.is_seen_only_from_afar(places, 2 * self.needed)

    def _describe(self, opening: Opening, needs: str, is_far: bool) -> str:
        x, y = as_pairs(to_frame(self._world.odometry_in_chart, opening.place))
        where = f"at ({x:.2f}, {y:.2f})"
        if self._is_closed_near(opening.place, 2 * self.needed):
            return f"no way through the opening {where} could be proven safe"
        if is_far:
            where += " and seen only from afar"
        if opening.width > 2 * self.needed - 0.001:
            return f"the best opening, {where}, is just under the {2 * self.needed:.3f} m needed"
        return f"the best opening, {where}, is {opening.width:.3f} m wide, and {needs}"

    def _turns_back_for_little(self, new: Route, old: Route, goal: Goal) -> bool:
        """Whether a new route turns the robot back for little gain, while the old one is still open.

        A lidar that does not see all round makes the side that it faces look worse, whichever that is.
        """
        assert self._last_grid is not None
        here = self._world.position
        scale = self._scale
        if self._world.sees_all_round or old.remaining < scale.sight:
            return False
        stretch = self._ahead(old)
        ways = [route.place_after(_TURNING_BACK * scale.unit) - here for route in (old, new)]
        if (ways[0] * ways[1].conjugate()).real > 0 or not self._is_open(stretch):
            return False
        if self._last_grid.clearance_at(old.places_left).min() < self.needed - CELL:
            return False
        before, after = (
            route.remaining + abs(route.places[-1] - goal.deepest) for route in (old, new)
        )
        return bool(after > before - _WORTH_TURNING * scale.unit)

    def _is_open(self, stretch: Stretch) -> bool:
        return bool(
            stretch.room[stretch.here + 2 :].min(initial=0.0) > -_SQUEEZE * self._scale.unit
        )

    def _is_closed_near(self, place: complex, distance: float) -> bool:
        return bool((np.abs(self._obstacles.closed - place) < distance).any())

    def _ahead(self, route: Route) -> Stretch:
        world = self._world
        places, here, freedom = route.ahead(world.position)
        given = world.given.discs(world.position, self._scale).centers[::4]
        surfaces = np.append(world.chart.places[world.chart.slack == 0], given)
        stretch = centred(places, here, freedom, surfaces, self.needed, self._scale.unit)
        return Stretch(to_frame(world.in_chart, stretch.places), stretch.room, here)

    def _search(self, goal: Goal) -> Route | None:
        """Keep to the global route while it holds. Otherwise search near the goal, and then afar."""
        here = self._world.position
        global_router = self._global_router
        self._curve = 0.0
        if global_router.leads_to(goal):
            places, _ = self._follow_global_route(goal)
            if places is not None and lengths_along(places)[-1] < _DETOUR * global_router.horizon:
                return Route(places, self._scale, self._curve)
        global_router.forget_way()
        places = self._nearby(goal)
        if places is not None:
            return Route(places, self._scale, self._curve)
        if self._grid:
            return None
        global_router.search(here, goal, self.needed)
        for _ in range(_WAYS):
            if not global_router.has_way:
                break
            places, narrowest = self._follow_global_route(goal)
            if places is not None:
                return Route(places, self._scale, self._curve)
            global_router.close(narrowest, here, goal)
        global_router.forget_way()
        return None

    def _nearby(self, goal: Goal) -> Array | None:
        """Search ever wider windows round a near goal. One that holds all that is known is kept."""
        here = self._world.position
        self._grid = None
        aim = goal.ends(here)[0]
        if abs(aim - here) > _NEAR:
            return None
        ends = as_pairs(np.array([here, aim]))
        while True:
            grid, is_whole = self._build_grid(ends, self._pad, goal)
            places = self._to_goal(grid, goal)
            is_widest = (np.ptp(ends, axis=0) + 2 * self._pad > MAX_SIDE).all()
            if is_whole:
                self._grid = grid
            if places is not None or is_whole or is_widest:
                return places
            self._pad *= 2

    def _follow_global_route(self, goal: Goal) -> tuple[Array | None, complex]:
        """Return a route along the global route's stretch ahead, or None, and its narrowest place."""
        here = self._world.position
        stretch, arrives = self._global_router.stretch(here)
        grid, _ = self._build_grid(as_pairs(stretch), _FIRST_PAD, goal)
        clearance = grid.clearance_at(stretch)
        is_left = np.abs(stretch - here) > self.needed
        narrowest = complex(stretch[np.where(is_left, clearance, np.inf).argmin()])
        if arrives:
            return self._to_goal(grid, goal), narrowest
        if (
            clearance.min() > self.needed + PREFERRED_ROOM * self._scale.unit
            and goal.allows(stretch).all()
        ):
            return stretch, narrowest  # It is straighter than a route on the grid.
        most_miss = np.clip(clearance[-1], self.needed, _MOST_MISS)

        def end_cost(places: Array, _: Array) -> Array:
            miss = np.abs(places - stretch[-1])
            return np.where(miss < most_miss, 2 * miss, np.inf)

        return grid.route(here, end_cost), narrowest

    def _to_goal(self, grid: Grid, goal: Goal) -> Array | None:
        world = self._world

        def end_cost(places: Array, clearance: Array) -> Array:
            if goal.heading is None:
                return goal.end_cost(places)
            can_turn = clearance >= self._radius + world.memory.bound + self.reserve
            return goal.end_cost(places) + np.where(can_turn, 0.0, _CRAMPED_END_COST)

        places = grid.route(world.position, end_cost)
        if places is None:
            return None
        goal.aim_at(places[-1])
        if goal.heading:
            places, self._curve = self._bent_to_heading(places, grid, goal)
        return places

    def _bent_to_heading(self, places: Array, grid: Grid, goal: Goal) -> tuple[Array, float]:
        world = self._world
        prover = self._prover
        needed = self._spare + world.memory.bound + self.reserve

        def spare(places: Array, headings: Array) -> Array:
            rims = places[:, None] + np.outer(np.exp(1j * headings), self._rim)
            return np.where(goal.allows(places), grid.clearance_at(rims).min(axis=1) - needed, -1.0)

        arrival = float(np.angle(places[-1] - places[max(len(places) - 4, 0)]))
        heading = arrival + float(goal.remaining_turn(arrival, prover.bound.at_rest[2]))
        approach = Approach(
            heading, prover.family.top, prover.radius, SLOW_ROOM * self._scale.unit, spare
        )
        return approach.bend(places, world.in_chart[2] + world.poses.pose[2])

    def _free_ends(self, grid: Grid, goal: Goal) -> Array:
        """Return which nodes are in the goal, with room for the robot."""
        in_goal = goal.depth(grid.places) >= min(goal.min_depth, goal.max_depth - CELL)
        return np.asarray(in_goal & (grid.clearance >= self.needed))

    def _build_grid(self, held: Array, pad: float, goal: Goal) -> tuple[Grid, bool]:
        """Return the grid of a window round some points, and whether a wider one would add nothing."""
        lower, upper = held.min(axis=0), held.max(axis=0)
        pads = np.clip((MAX_SIDE - (upper - lower)) / 2, self._beyond, pad)
        low, high = lower - pads, upper + pads
        center = as_complex(low + high) / 2
        reach = abs(as_complex(high - low)) / 2 + 1
        points, slack = self._obstacles.points(center, reach)
        extent = np.vstack([lower, upper, as_pairs(points)])
        whole = np.array([extent.min(axis=0) - self._beyond, extent.max(axis=0) + self._beyond])
        is_whole = bool(((low <= whole[0]) & (high >= whole[1])).all())
        low, high = np.clip([low, high], *whole)
        grid = Grid(points, slack, as_complex(low), as_complex(high), self.needed, self._scale.unit)
        grid.pin(goal.deepest)
        grid.clearance[~goal.allows(grid.places)] = -1.0
        self._last_grid = grid
        return grid, is_whole
