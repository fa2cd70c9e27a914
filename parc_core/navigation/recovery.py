"""What the robot does when it has a route and no piece along it: wait, manoeuvre, then go round."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.navigation.goal import Goal
from parc_core.navigation.manoeuvre import find_manoeuvre
from parc_core.navigation.steering import Steering
from parc_core.navigation.world_model import WorldModel
from parc_core.planning.pieces.prover import Piece, Prover
from parc_core.poses import as_complex, from_frame
from parc_core.routing.route import Stretch
from parc_core.sensing.discs import Discs
from parc_core.world.robot import Robot

_PAUSE = 1.0  # s for which the robot stands before it tries a manoeuvre
_SAME_SPOT = 0.3  # m
_ATTEMPTS = 2  # manoeuvres in one spot, before the route there is shut
_REACHED = (0.003, 0.01)  # m and rad within which a manoeuvre's state counts as reached


class Recovery:
    """Finds manoeuvres and drives them, and counts how many have been tried in one spot."""

    def __init__(self, robot: Robot, prover: Prover, world: WorldModel) -> None:
        self._robot = robot
        self._prover = prover
        self._world = world
        self._states: list[Array] = []  # of the manoeuvre, that are still to be reached
        self._attempts = 0
        self._spot = complex(np.inf)  # where those attempts began
        self._stuck_since: float | None = None

    @property
    def is_manoeuvring(self) -> bool:
        """Whether a manoeuvre is under way."""
        return bool(self._states)

    def has_waited(self, now: float) -> bool:
        """Take note that the robot is stuck. Returns whether what is in the way has had time to move on."""
        if self._stuck_since is None:
            self._stuck_since = now
        return now - self._stuck_since >= _PAUSE

    def stop_waiting(self) -> None:
        """Begin the wait anew, when the robot is next stuck."""
        self._stuck_since = None

    def begin(self, state: Array, stretch: Stretch, discs: Discs, goal: Goal) -> bool:
        """Begin a manoeuvre from a state at rest. Returns False if the robot cannot move."""
        world = self._world
        if abs(world.position - self._spot) > _SAME_SPOT * world.scale.unit:
            self._attempts = 0
            self._spot = world.position

        def allows(places: Array) -> Array:
            return goal.allows(from_frame(world.in_chart, places))

        self._states = find_manoeuvre(
            self._prover, self._robot.footprint, state, discs, stretch, self._attempts, allows
        )
        self.stop_waiting()
        if self._states:
            self._attempts += 1
        return self.is_manoeuvring

    def give_up_spot(self) -> bool:
        """Return whether too many manoeuvres have been tried here, and if so count them anew."""
        if self._attempts <= _ATTEMPTS:
            return False
        self._attempts = 0
        return True

    def next_piece(self, steering: Steering, at_rest: bool) -> Piece | None:
        """Return the manoeuvre's next piece. It ends when it is done, or cannot be proven from rest."""
        while self._states and self._has_reached(steering.handover.state, self._states[0]):
            del self._states[0]
        if not self._states:
            return None
        piece = steering.move_to(self._states[0])
        if at_rest and not piece:
            self.abandon()
        return piece

    def abandon(self) -> None:
        """Drop the manoeuvre."""
        self._states = []

    def _has_reached(self, state: Array, wanted: Array) -> bool:
        miss = wanted - state
        ahead = (as_complex(miss) * np.exp(-1j * state[2])).real
        if self._robot.forward_only:  # It cannot undo an overshoot.
            ahead = max(ahead, 0.0)
        distance, turn = _REACHED
        return bool(abs(ahead) < distance * self._world.scale.unit and abs(miss[2]) < turn)
