"""The dynamic window approach of kompass-core, which is compiled."""

from __future__ import annotations

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from parc_core import Robot
from parc_core.arrays import Array
from parc_core.bench.peer_driver import PERIOD
from parc_core.poses import as_pairs, first_in_each_cell
from parc_core.world.robot import wheeled

_HEIGHT = 0.2  # m of the body's box
_LINEAR_SAMPLES = 5


@dataclass(frozen=True)
class Tuning:
    """The settings that `parc bench race_tuning` varies."""

    padding: float = 0.003  # m
    room: float = 0.05  # m more that its route keeps where it can
    cell: float = 0.003  # m: of its octree
    horizon: float = 0.6  # s
    turns: float = 21  # samples of the turn rate
    path_weight: float = 3.0
    obstacle_weight: float = 1.6  # The goal's is 1.
    turn_acceleration: float = 16.0  # rad/s^2
    spin_angle: float = 1.0  # rad off the route, past which it turns on the spot
    segment: float = 0.3  # m of the route that it tracks


class Planner:
    """A LocalPlanner for a robot whose outline is a box about its position."""

    def __init__(self, robot: Robot, tuning: Tuning, seed: int) -> None:
        import kompass_cpp
        from kompass_core import control, models

        kompass_cpp.set_log_level(kompass_cpp.LogLevel.ERROR)
        drive = wheeled(robot).drive
        self.padding = tuning.padding
        self.room = tuning.room
        self._cell = tuning.cell
        size = np.append(2 * (robot.footprint.upper + tuning.padding), _HEIGHT)
        body = models.Robot(
            robot_type=models.RobotType.DIFFERENTIAL_DRIVE,
            geometry_type=models.RobotGeometry.Type.BOX,
            geometry_params=size,
        )
        acceleration = drive.least_acceleration[0]
        turning = tuning.turn_acceleration
        limits = models.RobotCtrlLimits(
            vx_limits=models.LinearCtrlLimits(
                max_vel=drive.max_speed, max_acc=acceleration, max_decel=acceleration
            ),
            omega_limits=models.AngularCtrlLimits(
                max_omega=drive.max_turn_rate, max_acc=turning, max_decel=turning, max_ang=np.pi
            ),
        )
        config = control.DWAConfig(
            control_time_step=PERIOD,
            control_horizon=1,
            prediction_horizon=round(tuning.horizon / PERIOD),
            max_linear_samples=_LINEAR_SAMPLES,
            max_angular_samples=round(tuning.turns),
            octree_resolution=tuning.cell,
            costs_weights=control.TrajectoryCostsWeights(
                reference_path_distance_weight=tuning.path_weight,
                goal_distance_weight=1.0,
                obstacles_distance_weight=tuning.obstacle_weight,
            ),
            goal_dist_tolerance=0.01,
            goal_orientation_tolerance=tuning.spin_angle / 10,  # It spins at ten times this.
            path_segment_length=tuning.segment,
        )
        self._state = models.RobotState
        self._dwa = control.DWA(body, limits, config)

    def command(self, pose: Array, velocity: Array, route: Array, obstacles: Array) -> Array:
        """Return the speed and turn rate to send."""
        dwa = self._dwa
        x, y, yaw = pose.tolist()
        speed, turn_rate = velocity.tolist()
        positions = (SimpleNamespace(x=place.real, y=place.imag) for place in route)
        poses = [SimpleNamespace(pose=SimpleNamespace(position=place)) for place in positions]
        dwa.set_path(SimpleNamespace(poses=poses))
        places = as_pairs(obstacles[first_in_each_cell(obstacles, self._cell)])
        points = np.column_stack([places, np.zeros(len(places))])
        yaw = (yaw + np.pi) % (2 * np.pi) - np.pi
        state = self._state(x=x, y=y, yaw=yaw, speed=speed, vx=speed, omega=turn_rate)
        if not dwa.loop_step(current_state=state, points=points):
            return np.zeros(2)
        return np.array([dwa.linear_x_control[0], dwa.angular_control[0]])
