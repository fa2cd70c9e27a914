"""The planning model: arcs of constant speed and turn rate, affine in each parameter cell."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.reach import Flow
from parc_core.robots.model import knot_times, require_positive

MAX_CELLS = 4096
_SPEED_CELL_GROWTH = 1.5  # Slow cells are narrower: a slow robot cannot steer out their mismatch.


@dataclass(frozen=True)
class Arcs:
    """Plans with parameters (v, omega) that drive for `horizon` and then hold for `stop_time`."""

    max_speed: float = 0.1
    max_turn_rate: float = 0.4
    horizon: float = 10.0
    step: float = 0.5
    stop_time: float = 1.0
    speed_cells: int = 8
    turn_cells: int = 33

    def __post_init__(self) -> None:
        require_positive(
            self, "max_speed", "max_turn_rate", "stop_time", "speed_cells", "turn_cells"
        )
        if self.speed_cells * self.turn_cells > MAX_CELLS:
            raise InputError(f"speed_cells times turn_cells may be at most {MAX_CELLS:,}")
        knot_times(self.horizon, self.step)

    @cached_property
    def time(self) -> Array:
        """The times of the knots. The last step is the stop."""
        return np.append(knot_times(self.horizon, self.step), self.horizon + self.stop_time)

    @cached_property
    def flow(self) -> Flow:
        """Every plan from the origin: one mode sequence a cell."""
        speeds = self.max_speed * np.linspace(0, 1, self.speed_cells + 1) ** _SPEED_CELL_GROWTH
        turns = np.linspace(-self.max_turn_rate, self.max_turn_rate, self.turn_cells + 1)
        lower = np.stack(np.meshgrid(speeds[:-1], turns[:-1]), axis=-1).reshape(-1, 2)
        upper = np.stack(np.meshgrid(speeds[1:], turns[1:]), axis=-1).reshape(-1, 2)
        return linearize_arcs(np.minimum(self.time, self.horizon), lower, upper)


def linearize_arcs(driven: Array, lower: Array, upper: Array) -> Flow:
    """Linearise, in each cell of (v, omega), the arc that has run for the times `driven`.

    As a complex number the position is `v g(omega)`, with `g = t exp(i u) sin(u) / u` and
    `u = omega t / 2`. About the cell's centre (v0, omega0) that is
    `v g(omega0) + v0 g'(omega0) (omega - omega0)`. The heading `omega t` is affine already.
    """
    speed, turn = ((lower + upper) / 2).T[:, :, None]
    half = turn * driven / 2
    sinc = np.sinc(half / np.pi)
    tiny = np.abs(half) < 1e-4
    sinc_slope = np.where(tiny, -half / 3, (np.cos(half) - sinc) / np.where(tiny, 1.0, half))
    by_speed = driven * np.exp(1j * half) * sinc
    by_turn = speed * driven**2 / 2 * np.exp(1j * half) * (1j * sinc + sinc_slope)
    position = np.stack([by_speed, by_turn, -by_turn * turn], axis=-1)
    heading = np.broadcast_to(driven[:, None] * [0.0, 1.0, 0.0], position.shape)
    return Flow.over_boxes(np.stack([position.real, position.imag, heading], axis=2), lower, upper)
