"""Driving as a joystick or another planner wishes, as far as that is safe."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.control.nearest import allowed, nearest_pieces
from parc_core.control.proposer import Task
from parc_core.navigation.blocker import Blocker, blocker_of_move
from parc_core.navigation.wish import WISH_LIFE, Wish
from parc_core.perception.world_model import WorldModel
from parc_core.poses import compose
from parc_core.robots.turtlebot3.drive import travel_of
from parc_core.routing.budgeted import router_for
from parc_core.routing.nudge import Nudge
from parc_core.routing.route import LOOK_AHEAD, Route
from parc_core.safety.allowance import Allowance
from parc_core.safety.report import Report, with_sentence
from parc_core.safety.shield import Gate

_STANDING = 0.05  # of the top velocity. A piece with no more leads past no edge.

_LIMITED = "it is at its limit of speed"
_STARTING = Report("waiting", "The robot has yet to see that its way is clear.")
_STOPPED = Report("waiting", "The robot has been stopped short of the end of its piece.")
_PASSING = Report("assisting", "The robot does as it is told.", {"share": 1.0})
_NUDGING = Report("assisting", "The robot is being steered past an edge.", {"steered": 1.0})
_LAPSED = Report("idle", f"No command has come for {WISH_LIFE:g} s, so the robot has stopped.")


class Assistance:
    """Proposes pieces that ease the robot past an edge, and failing those the ones nearest to a wish."""

    def __init__(self, allowance: Allowance, world: WorldModel, wish: Wish) -> None:
        self._world = world
        self._motion = allowance.motion
        self._top = allowance.motion.top_twist
        self._wish = wish
        self.router = router_for(allowance, world)
        self._nudge = Nudge(self.router, world.scale.body_radius)
        self.status = _STARTING
        self.blocker: Blocker | None = None
        self.is_over = False
        self._offered = _STARTING  # the status that goes with the last proposal
        self._is_at_rest = False

    @property
    def route(self) -> Route | None:
        """The route past an edge, while the robot is steered."""
        return self.router.route

    def task(self, gate: Gate, at_rest: bool) -> Task | None:
        """Return the stretch of route that leads past an edge, if the robot is to be steered."""
        self._is_at_rest = at_rest
        world, router = self._world, self.router
        wish = self._allowed(gate) * self._wish.steers
        travel = complex(travel_of(wish))
        pose = compose(world.in_global, gate.handover.state)
        route = self._nudge.route(pose, travel, wish[1], gate.now)
        if route is None:
            return None
        assert world.edge is not None
        steering = self._top * abs(travel) / self._top[0]  # as gentle as the driver is
        if self._motion.turning_radius:  # Its speed sees to that.
            steering[1] = np.inf
        speeds = np.array([-steering, steering])
        if not self._motion.slides:
            speeds[:, 0] = min(wish[0], 0.0), max(wish[0], 0.0)
        return Task(
            route.in_gear(pose, LOOK_AHEAD * world.scale.body_radius, travel / abs(travel)),
            world.edge.is_surface,
            router.needed,
            router.preferred - router.needed,
            speeds,
            None,
        )

    def proposals(
        self, gate: Gate, along_route: Iterable[ArrayLike] | None
    ) -> Iterable[ArrayLike] | None:
        """Return the pieces along the route, and then those nearest to the wish."""
        if self._is_at_rest and not self._wish.velocity.any():
            self.is_over = self._wish.has_lapsed
            self.blocker = None
            self.status = _LAPSED if self.is_over else _PASSING
            return None
        return self._offers(gate, () if along_route is None else along_route)

    def note_piece(self, now: float, end: Array) -> None:
        """Take note that the last proposal was committed."""
        self.status = self._offered
        self.blocker = None

    def note_hindrance(self, gate: Gate, objection: str) -> None:
        """Take note that the robot stands, and has no piece to set off on."""
        self.status = self._offered
        if (wish := self._allowed(gate)).any():
            self.blocker = blocker_of_move(self._world, gate, wish[1], complex(travel_of(wish)))
            self.status = self.blocker.added_to(self.status, self._world)

    def interrupt(self) -> None:
        """Take note that the robot was stopped short of its reference's end."""
        self.status = _STOPPED

    def wait(self, sentence: str) -> None:
        """Take note that the robot has been stopped, for a cause that may pass."""
        self.status = Report("waiting", f"{sentence} The robot has stopped.")

    def resume(self) -> None:
        """Go on after a hold."""

    def look_again(self) -> None:
        """Take note that the maps have been cleared."""
        self.router.forget_route()
        self.status = _STARTING

    def _offers(self, gate: Gate, along_route: Iterable[ArrayLike]) -> Iterator[ArrayLike]:
        self._offered = _NUDGING
        for piece in along_route:
            if np.abs(self._motion.twists(np.asarray(piece)) / self._top).max() > _STANDING:
                yield piece
        wish = self._allowed(gate)
        limit = _LIMITED
        if gate.speeds[0, 0] == 0 > self._wished[0]:
            limit = "it is forward_only"
        elif abs(self._wished[1]) * self._motion.turning_radius > abs(self._wished[0]):
            limit = "it cannot turn so tightly"
        objection = None
        for velocity, nearest in nearest_pieces(gate, wish, keeps_arc=not self._wish.steers):
            self._offered = self._status_at(velocity, objection or limit)
            if velocity.any() or gate.reference.velocities[gate.handover.knot :].any():
                yield nearest
                objection = objection or gate.check(nearest).objection

    @property
    def _wished(self) -> Array:
        return self._wish.velocity[: self._motion.axes]

    def _allowed(self, gate: Gate) -> Array:
        return allowed(gate, self._wished, keeps_arc=not self._wish.steers)

    def _status_at(self, velocity: Array, objection: str) -> Report:
        """Return the status of a robot at some velocity, given why that may fall short of the wish."""
        wish = self._wished
        if np.allclose(velocity, wish):
            return _PASSING
        if not velocity.any():
            held = Report("waiting", f"The robot is held back: {objection}.")
            return with_sentence(held, self._world.lidars.hint)
        share = np.linalg.norm(velocity / self._top) / np.linalg.norm(wish / self._top)
        return Report("assisting", f"The robot is slowed: {objection}.", {"share": float(share)})
