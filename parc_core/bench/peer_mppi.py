"""The model predictive path integral control of pytorch-mppi. It asks for costs, which are like Nav2's."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from parc_core import Robot
from parc_core.arrays import Array
from parc_core.bench.peer_driver import PERIOD, SIGHT
from parc_core.motion.drives import differential_of
from parc_core.poses import as_complex, as_pairs, lengths_along, to_frame
from parc_core.world.outlines import outline
from parc_core.world.robot import wheeled

_CELL = 0.005  # m: of the distance field
_SIDE_POINTS = 5  # of each side of the body, at which that is read
_COLLISION = 20.0  # for each step at which the padded body overlaps an obstacle
_LOOK_AHEAD = 0.15  # m along the route to the place that the robot should face


@dataclass(frozen=True)
class Tuning:
    """The settings that `parc bench race_tuning` varies. Costs are in metres of progress."""

    padding: float = 0.005  # m
    room: float = 0.2  # m more that its route keeps where it can
    samples: float = 480
    horizon: float = 1.2  # s
    speed_noise: float = 0.1  # m/s
    turn_noise: float = 0.3  # rad/s
    temperature: float = 0.001
    path_weight: float = 0.4
    heading_weight: float = 0.05
    obstacle_weight: float = 0.05
    inflation: float = 0.03  # m over which the cost of an obstacle falls by e


class Planner:
    """A LocalPlanner. It works in the robot's own frame."""

    def __init__(self, robot: Robot, tuning: Tuning, seed: int) -> None:
        import torch
        from pytorch_mppi import MPPI

        torch.set_num_threads(1)
        torch.manual_seed(seed)
        drive = wheeled(robot).drive
        self._torch = torch
        self._tuning = tuning
        self.padding = tuning.padding
        self.room = tuning.room
        corners = as_complex(outline(robot.footprint))
        rim = np.linspace(corners, np.roll(corners, -1), _SIDE_POINTS, endpoint=False)
        self._rim = rim.ravel().astype(np.complex64)
        self._most_change = torch.tensor(PERIOD * drive.least_acceleration, dtype=torch.float32)
        self._wheel_shares = (
            torch.tensor([1.0, drive.track / 2]) / differential_of(robot).wheel_speed
        )
        self._route = np.zeros(0, dtype=complex)
        self._distances = np.zeros((0, 0))
        steps = round(tuning.horizon / PERIOD)
        self._mppi = MPPI(
            self._advance,
            lambda states, _: torch.zeros(len(states)),
            nx=5,
            noise_sigma=torch.diag(torch.tensor([tuning.speed_noise, tuning.turn_noise]) ** 2),
            num_samples=round(tuning.samples),
            horizon=steps,
            terminal_state_cost=self._costs,
            lambda_=tuning.temperature,
            u_max=torch.tensor([drive.max_speed, drive.max_turn_rate]),
            U_init=torch.zeros(steps, 2),
            sample_null_action=True,
        )

    def command(self, pose: Array, velocity: Array, route: Array, obstacles: Array) -> Array:
        """Return the speed and turn rate to send."""
        self._route = to_frame(pose, route)
        self._distances = _field(to_frame(pose, obstacles))
        self._mppi.u_init = self._mppi.U[-1].clone()
        return np.asarray(self._mppi.command(np.append(np.zeros(3), velocity)).numpy(), dtype=float)

    def _advance(self, states: Any, commands: Any) -> Any:
        """Step states (x, y, yaw, speed, turn rate) by one period."""
        torch = self._torch
        most = self._most_change
        commands = commands / (commands.abs() @ self._wheel_shares).clamp(min=1.0)[:, None]
        velocities = states[:, 3:] + torch.clamp(commands - states[:, 3:], -most, most)
        distance, turn = (PERIOD * velocities).T
        heading = states[:, 2] + turn / 2
        moves = torch.stack([distance * heading.cos(), distance * heading.sin(), turn], dim=1)
        return torch.cat([states[:, :3] + moves, velocities], dim=1)

    def _costs(self, rollouts: Any, _: Any) -> Any:
        tuning = self._tuning
        states = rollouts[0].numpy()
        places = as_complex(states)
        headings = np.exp(1j * states[..., 2])
        rims = places[..., None] + headings[..., None] * self._rim
        last = len(self._distances) - 1
        columns, rows = (
            np.clip(part / _CELL + (last + 1) / 2, 0, last).astype(int)
            for part in (rims.real, rims.imag)
        )
        spare = self._distances[rows, columns].min(axis=-1) - tuning.padding
        costs = _COLLISION * (spare <= 0).sum(axis=1)
        costs += tuning.obstacle_weight * np.exp(-spare / tuning.inflation).mean(axis=1)

        lengths = lengths_along(self._route)
        fine = np.linspace(0, lengths[-1], 60)
        offsets = np.abs(places[:, 2::3, None] - np.interp(fine, lengths, self._route))
        along = fine[offsets.argmin(axis=-1)]
        costs += tuning.path_weight * offsets.min(axis=-1).mean(axis=1) - along[:, -1]
        toward = np.interp(along + _LOOK_AHEAD, lengths, self._route) - places[:, 2::3]
        askew = np.abs(np.angle(toward / headings[:, 2::3])) * (np.abs(toward) > _LOOK_AHEAD / 2)
        return self._torch.from_numpy(costs + tuning.heading_weight * askew.mean(axis=1)).float()


def _field(obstacles: Array) -> Array:
    """Return the distance to the nearest of some places, over a square of cells about the origin."""
    from scipy.ndimage import distance_transform_edt

    half = round(0.8 * SIGHT / _CELL)
    cells = np.rint(as_pairs(obstacles) / _CELL).astype(int) + half
    cells = cells[((cells >= 0) & (cells <= 2 * half)).all(axis=1)]
    is_free = np.ones((2 * half + 1, 2 * half + 1), dtype=bool)
    is_free[cells[:, 1], cells[:, 0]] = False
    return np.asarray(_CELL * distance_transform_edt(is_free) if len(cells) else is_free * SIGHT)
