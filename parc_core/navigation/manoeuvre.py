"""Turning on the spot by an angle, or driving straight for a distance."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Real

import numpy as np

from parc_core.arrays import Array, ArrayLike, wrap_angle
from parc_core.control.nearest import HELD, allowed, nearest_pieces
from parc_core.control.proposer import Task, piece_toward
from parc_core.exceptions import InputError
from parc_core.navigation.blocker import Blocker, blocker_of_move
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_complex, compose, to_frame
from parc_core.routing.route import Route
from parc_core.safety.report import Cause, Report, aborted
from parc_core.safety.shield import Gate
from parc_core.world.shapes import coordinates

_TOLERANCE = np.array([0.01, 0.02])  # m and rad by which it may end short
_HALVINGS = 10  # of the search for the piece that ends where it should


@dataclass(frozen=True)
class Move:
    """What the user asks for."""

    is_turn: bool
    amount: float  # rad or m, with its sign
    rate: float  # rad/s or m/s at most
    patience: float  # s that it may be held up

    @classmethod
    def checked(cls, is_turn: bool, amount: float, rate: float, patience: float) -> Move:
        """Return a move, or raise InputError."""
        what = "a turn's angle" if is_turn else "a drive's distance"
        if coordinates(amount, what).shape:
            raise InputError(f"{what} must be one number")
        if not all(isinstance(each, Real) and each > 0 for each in (rate, patience)):
            raise InputError("a move's rate and patience must be positive")
        return cls(is_turn, float(amount), float(rate), float(patience))

    def spelled(self, amount: float) -> str:
        """Return an amount with its unit."""
        return f"{abs(amount):.2f} {'rad' if self.is_turn else 'm'}"


class Manoeuvre:
    """Proposes the pieces of one Move. It goes round nothing."""

    route: Route | None = None

    def __init__(self, world: WorldModel, move: Move) -> None:
        self._world = world
        self._move = move
        self._axis = np.eye(2)[int(move.is_turn)] * (-1.0 if move.amount < 0 else 1.0)
        self._tolerance = float(_TOLERANCE[int(move.is_turn)])
        self._has_begun = False
        self._start = world.pose
        self._yaw = float(world.pose[2])  # unwrapped
        self._left = abs(move.amount)  # from the hand-over
        self._best: tuple[float, float] | None = None  # the least that was left, and when
        self._offers_last = False  # whether the last proposal finishes it,
        self._is_ending = False  # and whether the reference does
        self._moving = Report(
            "planned", f"The robot is to {self._verb} {move.spelled(move.amount)}."
        )
        self.status = self._moving
        self.blocker: Blocker | None = None
        self.is_over = False

    @property
    def remaining(self) -> float:
        """The radians or metres still to go."""
        return max(self._left_at(self._world.pose), 0.0) if self._has_begun else self._left

    def task(self, gate: Gate, at_rest: bool) -> Task | None:
        """Take note of how far the robot has come. There is no route to follow."""
        move, world = self._move, self._world
        if not self._has_begun:  # The robot has now come to rest.
            self._has_begun = True
            self._start, self._yaw = world.pose, float(world.pose[2])
        self._yaw += float(wrap_angle(world.pose[2] - self._yaw))
        self._left = self._left_at(compose(world.in_global, gate.handover.state))
        self._is_ending &= not at_rest
        if self._best is None or self._left < self._best[0] - self._tolerance / 2:
            self._best = self._left, gate.now
        done = abs(move.amount) - self._left
        if at_rest and self._left < self._tolerance:
            self._end(Report("reached", f"The robot is at rest, after {move.spelled(done)}."))
        elif gate.now - self._best[1] > move.patience:
            part = f"{move.spelled(done)} of {move.spelled(move.amount)}"
            sentence = f"The robot could {self._verb} only {part}."
            self._end(self._with_blocker(aborted(Cause.BLOCKED, sentence), gate))
        return None

    def proposals(
        self, gate: Gate, along_route: Iterable[ArrayLike] | None
    ) -> Iterable[ArrayLike] | None:
        """Return the piece that goes as far as is left, and then ever slower ones."""
        if self.is_over or self._is_ending or self._left < self._tolerance / 2:
            return None
        return self._offers(gate)

    def note_piece(self, now: float, end: Array) -> None:
        """Take note that the last proposal was committed."""
        self._is_ending = self._offers_last
        self.status = self._moving
        self.blocker = None

    def note_hindrance(self, gate: Gate, objection: str) -> None:
        """Take note that the robot stands, and has no piece to set off on."""
        self.status = self._with_blocker(Report("waiting", "The robot cannot move."), gate)

    def interrupt(self) -> None:
        """Take note that the robot was stopped short of its reference's end."""
        self._is_ending = False

    def wait(self, sentence: str) -> None:
        """Take note that the robot has been stopped, for a cause that may pass."""
        self.status = Report("waiting", f"{sentence} The robot has stopped.")
        self._best = None

    def resume(self) -> None:
        """Go on after a hold, whose time does not count against the patience."""
        self._best = None

    def look_again(self) -> None:
        """Take note that the maps have been cleared."""
        self._best = None

    @property
    def _verb(self) -> str:
        if self._move.is_turn:
            return "turn"
        return "back" if self._move.amount < 0 else "drive"

    def _left_at(self, pose: Array) -> float:
        """Return what is left from a pose in the global frame, which is near the robot's."""
        metres = to_frame(self._start, as_complex(pose)).real
        turn = self._yaw + wrap_angle(pose[2] - self._yaw) - self._start[2]
        return float(abs(self._move.amount) - self._axis @ [metres, turn])

    def _offers(self, gate: Gate) -> Iterator[ArrayLike]:
        motion = gate.allowance.motion
        axis = np.pad(self._axis, (0, motion.axes - 2))
        wish = allowed(gate, axis * np.minimum(self._move.rate, motion.top_twist), keeps_arc=True)

        def goes_too_far(share: float) -> bool:
            x, _, yaw = motion.roll_out(piece_toward(gate, share * wish, HELD))[-1]
            return bool(self._axis @ [x, yaw] > self._left)

        self._offers_last = goes_too_far(1.0)
        share = 1.0
        if self._offers_last:
            share = 0.0
            for step in 0.5 ** np.arange(1, _HALVINGS + 1):
                share += 0.0 if goes_too_far(share + step) else step
        for velocity, piece in nearest_pieces(gate, share * wish, keeps_arc=True):
            if velocity.any() or gate.handover.velocity.any():
                yield piece
            self._offers_last = False

    def _with_blocker(self, status: Report, gate: Gate) -> Report:
        world = self._world
        metres, turn = self._axis * np.minimum(self._left, [world.scale.sight, np.pi])
        self.blocker = blocker_of_move(world, gate, turn, metres)
        return self.blocker.added_to(status, world)

    def _end(self, status: Report) -> None:
        self.status = status
        self.is_over = True
