"""Proving a piece: it must lie in its BRAS, and then pass the exact check."""

from __future__ import annotations

from copy import copy
from dataclasses import astuple, dataclass
from functools import lru_cache

import numpy as np

from parc_core.arrays import Array
from parc_core.planning.pieces.bound import calibrate_creeps, calibrate_pieces
from parc_core.planning.pieces.family import Creeps, Pieces, scale_of
from parc_core.planning.pieces.speed_limit import NO_LIMIT
from parc_core.planning.pieces.timing import REPLAN_PERIOD
from parc_core.poses import as_complex, as_pairs
from parc_core.reach import BRAS, Obstacles, Tube
from parc_core.reach.bras import bras_within
from parc_core.reach.outline import Outline
from parc_core.reach.reach_set import reach_set
from parc_core.robots.turtlebot3.wheeled import WheeledModel
from parc_core.sensing.discs import Discs
from parc_core.sets import Polytope, tolerances
from parc_core.tracking.run_risk import Conditions
from parc_core.world import check
from parc_core.world.geometry import circumradius, fan, goal_region
from parc_core.world.outlines import outline
from parc_core.world.robot import Robot, wheeled
from parc_core.world.shapes import Circle, Polygon, Shape

_GROUPS = ((0, 1), (2,))
_STRETCH_STEP = 0.002  # m. Stretched bodies are kept, so their lengths are rounded up to this.
_CREEP_STRETCH_STEP = 0.0005
_ANYWHERE = Polytope.box([-1e3, -1e3], [1e3, 1e3])
_SAG = 0.006  # of the body's radius: how far a turning corner bulges past its chords
_GENTLE_SPEED = 0.22  # m/s
_NEAR = 0.001  # m beyond which clearance is not told apart


@dataclass(frozen=True, eq=False)
class Allowance:
    """What the body is grown by, for each of some pieces: their tracking error and their drift."""

    along: Array  # (N,) m, along the heading
    around: Array  # (N, knots) m, in every direction
    yaw: Array  # (N,) rad


@dataclass(frozen=True, eq=False)
class Piece:
    """A proven piece, relative to its first knot."""

    states: Array  # (knots, 3)
    velocities: Array  # (knots, 2)
    bounds: Array  # (3,): the tracking error allowed along the heading, across it, and in yaw
    bras: BRAS
    arrives: bool  # whether it is proven to end in the goal


class Prover:
    """Proves one robot's pieces."""

    def __init__(self, robot: Robot, model: WheeledModel) -> None:
        self._robot = robot
        self.family = Pieces(model.drive, robot.forward_only)
        simulated = calibrate_pieces(model, robot.drift)
        # A table with a worse floor's legs or pieces in it widens the tube by what they add.
        fresh = [bound for key, bound in robot.errors.bounds.items() if key.endswith("/0")]
        legs = np.max([bound.max(axis=0) for bound in fresh] or [np.zeros(2)], axis=0)
        like_legs = simulated.at(np.array([model.moves.speed, model.moves.turn_rate]))[[0, 2]]
        recorded = robot.errors.pieces - simulated.at_rest[1:]
        position, yaw = np.maximum(legs - like_legs, recorded).clip(0.0) + robot.margins
        self.bound = simulated.widened(np.array([0.0, position, yaw]))
        drift = tuple(np.hstack(astuple(robot.drift)).tolist())
        margins = (float(position), float(yaw))
        self.conditions = Conditions(model.digest(), drift, margins, REPLAN_PERIOD)
        self.resting_error = 0.7 * simulated.at_rest  # with which a robot may set off again
        self.radius = circumradius(robot.footprint)
        self.scale = scale_of(robot)
        self._stretch_step = _STRETCH_STEP * self.scale.unit
        self.limit = NO_LIMIT
        """What the user allows. It narrows the choice of pieces, and no proof rests on it."""

    @property
    def top(self) -> Array:
        """The highest speed and turn rate that a piece may aim at."""
        return np.asarray(np.minimum(self.family.top, [self.limit.speed, self.limit.turn_rate]))

    @property
    def gentle(self) -> Array:
        """The top velocity, or a TurtleBot3's for the robot's scale. Careful moves take shares of it."""
        return np.asarray(np.minimum(self.top, [_GENTLE_SPEED * self.scale.unit, np.inf]))

    def creeping(self) -> Prover:
        """Return the prover of the same robot's creeps, which begin at its measured pose."""
        robot = self._robot
        creeper = copy(self)
        creeper.family = Creeps(self.family.drive, robot.forward_only)
        margins = np.array([0.0, *self.conditions.margins])
        creeper.bound = calibrate_creeps(wheeled(robot), robot.drift).widened(margins)
        creeper._stretch_step = _CREEP_STRETCH_STEP
        return creeper

    def allowance(self, states: Array, paces: Array, lead: float) -> Allowance:
        """Return the allowance for pieces (N, knots, 3) that begin `lead` metres ahead of the robot.

        Drift acts from now to each knot. Most of it is along the way, and only stretches the body.
        """
        drift = self._robot.drift
        bounds = self.bound.at(paces)
        positions = as_complex(states)
        time = self.family.time
        driven = lead + np.abs(np.diff(positions, axis=1, prepend=0)).cumsum(axis=1)
        turned = np.abs(states[..., 2])
        share = max(np.abs(drift.shortfall))
        sideways = np.abs((positions * np.exp(-1j * states[..., 2])).imag)
        sideways += lead * np.minimum(turned + 0.2 * paces[:, 1:], 1.0)
        around = bounds[:, 1:2] + share * sideways + drift.scatter(driven, turned, time)
        yaw = bounds[:, 2] + drift.heading(driven[:, -1], turned[:, -1], time[-1])
        return Allowance(bounds[:, 0] + share * driven[:, -1], around, yaw)

    def prove(
        self,
        velocity: Array,
        pace: Array,
        lead: float,
        target: Array,
        discs: Discs,
        goal: Shape | None = None,
    ) -> Piece | None:
        """Return the piece with a target, if it is clear of discs and ends in the goal, if given.

        The discs and the goal are relative to the piece's first knot.
        """
        flow = self.family.flow(velocity, target)
        pace = np.maximum(pace, np.abs(target))
        states = flow.states(np.zeros(1, dtype=int), target[None])[0]
        allowance = self.allowance(states[None], pace[None], lead)
        stretch = self._stretch_step * int(np.ceil(allowance.along[0] / self._stretch_step))
        body, turning = _stretched(self._robot.footprint, stretch)
        around = allowance.around[0]
        around = np.append(np.maximum(around[:-1], around[1:]), around[-1] + allowance.along[0])
        tube = Tube(_GROUPS, np.column_stack([around, np.full(len(around), allowance.yaw[0])]))

        reach = reach_set(flow, _ANYWHERE if goal is None else _convex(goal, states[-1]), tube)
        if not len(reach.flow):
            return None
        *shift, turn = flow.spread(flow.maps)[1].max(axis=(0, 1))  # over the cell
        slack = np.hypot(*shift) + turning.radius * (turn + _SAG)
        obstacles = _as_obstacles(_within_reach(discs, states, turning, tube, slack), turning)
        bras = bras_within(reach, obstacles, tube, ("v", "omega"), "fast", _NEAR)
        if target not in bras:
            return None
        clearance = check.disc_clearance(states, body, tube, discs.centers, discs.radii)
        depth = np.inf if goal is None else check.position_depth(states[-1], goal, tube)
        if not min(clearance, depth) > tolerances.ZERO:
            return None
        profile = self.family.velocities(velocity, target[None])[0]
        return Piece(states, profile, self.bound.at(pace), bras, goal is not None)


@lru_cache(maxsize=128)
def _stretched(footprint: Shape, along: float) -> tuple[Polygon, Outline]:
    """Return the body as it may lie with an error along its heading."""
    from shapely.geometry import MultiPoint

    shift = np.array([along, 0.0])
    corners = outline(footprint)
    hull = MultiPoint(np.vstack([corners - shift, corners + shift])).convex_hull
    body = Polygon(hull.simplify(1e-9).exterior.coords)
    return body, Outline(body.vertices, 2)


def _convex(goal: Shape, end: Array) -> Polytope:
    """Return a convex part of the goal that holds a piece's end, if the goal does."""
    region, pockets = goal_region(goal)
    if pockets:
        return goal_region(Circle(end[:2], max(check.position_depth(end, goal, None), 0.0)))[0]
    return region


def _within_reach(discs: Discs, states: Array, body: Outline, tube: Tube, slack: float) -> Discs:
    """Drop the discs that stay more than `slack` clear of every step of a piece."""
    around, yaw = tube.bounds[:-1].max(axis=0)
    directions = fan(2, 1)
    turned = np.exp(1j * (states[:, 2, None, None] + [[-yaw], [yaw]])) * as_complex(body.vertices)
    corners = as_pairs(turned.reshape(len(states), -1) + as_complex(states)[:, None])
    at_knots = (corners @ directions.T).max(axis=1).T + around + slack  # (directions, knots)
    extents = np.maximum(at_knots[:, :-1], at_knots[:, 1:])

    shadows = directions[::8] @ as_pairs(discs.centers).T - discs.radii
    discs = discs[(shadows < extents[::8].max(axis=1)[:, None]).all(axis=0)]
    shadows = directions @ as_pairs(discs.centers).T - discs.radii
    return discs[(shadows[:, None] < extents[:, :, None]).all(axis=0).any(axis=0)]


def _as_obstacles(discs: Discs, body: Outline) -> Obstacles:
    directions = fan(2, 2)
    centers = as_pairs(discs.centers)
    reach = (discs.radii + body.radius)[:, None]
    return Obstacles(
        np.broadcast_to(directions, (len(centers), *directions.shape)),
        centers @ directions.T + discs.radii[:, None],
        centers - reach,
        centers + reach,
        np.zeros(len(centers), dtype=bool),
        body,
    )
