"""The optimiser's costs for following a route. Being one second's drive short of the target costs 1."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.control.program import Program
from parc_core.control.proposer import Task
from parc_core.poses import as_complex, lengths_along
from parc_core.routing.route import RUN_UP

_ENDING = 0.4  # being off the route's end by its tolerance
_ON_ROUTE = 3.0  # being off a tight route by all the preferred room, or off any by its leeway
_HEADING = 1.5  # facing a radian off the route, for a robot that turns at 1 rad/s
# These are shares of _HEADING.
_LINED_UP = 2.0  # added where the route is tight
_FAINT = 0.05  # the least, at the route's end, where the bearing to it swings about
_END_HEADING = 0.5  # for the goal's own heading

_GAIN_ON_ROUTE = (
    1.5  # m of route that a metre of the plan may pass. With more it would cut hairpins.
)


class Following:
    """Draws each state of a plan toward the route a little ahead of it, and has it face that way."""

    def __init__(self, task: Task, states: Array, jacobian: Array, look_ahead: float) -> None:
        self._task = task
        self._look_ahead = look_ahead
        self._places = as_complex(states)
        self._yaws = states[:, 2]
        self._moves = jacobian[:, 0] + 1j * jacobian[:, 1]
        self._turns = jacobian[:, 2]
        self._lengths = lengths_along(task.stretch.places)
        self._passed = self._metres_passed()
        ahead = np.minimum(self._passed + look_ahead, self._lengths[-1])
        self._toward = self._route_at(ahead) - self._places
        self._to_end = np.abs(self._toward) + self._lengths[-1] - ahead
        self._remoteness = np.minimum(self._to_end / look_ahead, 1.0)  # 0 at the route's end

    def add_costs(self, program: Program, top: Array, may_reverse: bool) -> None:
        """Add the costs for a robot with a top twist."""
        tightness = self._tightness()
        self._get_on(program, top[0])
        self._keep_to_route(program, tightness)
        if self._to_end[-1] < self._task.stretch.tolerance:
            turns, weights = self._to_end_heading()
        else:
            turns = self._to_face_route(may_reverse)
            weights = np.maximum(self._remoteness**2, _FAINT) * (1 + _LINED_UP * tightness)
        program.prefer(self._turns, turns, _HEADING * weights / top[1])

    def _route_at(self, metres: Array) -> Array:
        return np.asarray(np.interp(metres, self._lengths, self._task.stretch.places))

    def _metres_passed(self) -> Array:
        """Return how far along the route each state is."""
        farthest = _GAIN_ON_ROUTE * lengths_along(self._places)[:, None] + self._look_ahead / 2
        samples = np.linspace(0, min(self._lengths[-1], farthest[-1, 0] + self._look_ahead / 2), 60)
        apart = np.abs(self._places[:, None] - self._route_at(samples))
        apart[samples > farthest] = np.inf
        return np.asarray(samples[apart.argmin(axis=1)])

    def _tightness(self) -> Array:
        """Return 1 where the route has no room to spare, or soon will have none, and 0 where it has all."""
        task = self._task
        soon = np.linspace(0, 2 * RUN_UP * (task.needed + task.room), 12)[:, None]
        clearances = np.interp(self._passed + soon, self._lengths, task.stretch.clearances)
        spare = clearances.min(axis=0) - task.needed
        return np.asarray(np.clip(1 - spare / task.room, 0, 1) ** 2 * self._remoteness)

    def _get_on(self, program: Program, speed: float) -> None:
        """Ask each state to be a second's drive farther, or at the route's end."""
        pulls = np.exp(1j * np.angle(self._toward)) * np.minimum(self._to_end, speed)
        tolerance = max(self._task.stretch.tolerance, 0.1 * self._look_ahead)
        weights = 1 / speed**2 + _ENDING * ((1 - self._remoteness) / tolerance) ** 2
        program.prefer(self._moves.real, pulls.real, weights)
        program.prefer(self._moves.imag, pulls.imag, weights)

    def _keep_to_route(self, program: Program, tightness: Array) -> None:
        offsets = self._look_ahead * np.array([[-0.2], [0], [0.2]])
        behind, beside, beyond = self._route_at(self._passed + offsets)
        across = 1j * np.exp(1j * np.angle(beyond - behind))
        program.prefer(
            (self._moves / across[:, None]).real,
            ((beside - self._places) / across).real,
            _ON_ROUTE * np.maximum(tightness / self._task.room, 1 / self._task.leeway) ** 2,
        )

    def _to_face_route(self, may_reverse: bool) -> Array:
        """Return each state's turn to face along the route, all of them the same way round."""
        turns = np.angle(self._toward) - np.angle(self._task.stretch.way) - self._yaws
        turns = wrap_angle(turns - np.append(0.0, turns[:-1])).cumsum()
        if may_reverse:  # Near the end either gear will do, as after an overshoot.
            is_past = (self._remoteness < 0.5) & (np.abs(turns) > np.pi / 2)
            turns[is_past] = wrap_angle(turns[is_past] + np.pi)
        return np.asarray(turns)

    def _to_end_heading(self) -> tuple[Array, Array]:
        """Return the turns and their weights for a plan that arrives: only the goal's heading matters."""
        heading = self._task.stretch.end_heading
        if heading is None:
            return np.zeros(len(self._yaws)), np.zeros(len(self._yaws))
        turns = self._yaws[-1] + wrap_angle(heading - self._yaws[-1]) - self._yaws
        return turns, _END_HEADING * (1 - self._remoteness) ** 2
