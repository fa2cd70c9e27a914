"""A shield with a robot that follows it exactly, and an oracle that shares none of its geometry."""

from dataclasses import replace
from functools import cache

import numpy as np
import oracle

from parc_core import Circle, Situation, load_robot
from parc_core.motion.omnidirectional import Omnidirectional
from parc_core.motion.timing import STEP
from parc_core.perception.discs import Discs
from parc_core.safety.allowance import Allowance
from parc_core.safety.shield import Shield

CYCLE = 0.2  # s
NOTHING = Discs.fixed(np.zeros(0, dtype=complex), 0.0)
_VARIANTS = {
    "burger": ("turtlebot3_burger", {}),
    "round": ("turtlebot3_burger", {"footprint": Circle([0, 0], 0.11), "chassis": None}),
    "forward_only": ("turtlebot3_burger", {"forward_only": True}),
    "jackal": ("jackal", {}),
    "mecanum": ("mecanum", {}),
    "racecar": ("racecar", {}),
    "large and round": ("jackal", {"footprint": Circle([0, 0], 0.3), "chassis": None}),
}


@cache
def allowance_of(name):
    preset, changes = _VARIANTS[name]
    return Allowance(replace(load_robot(preset), **changes))


def points(*places):
    return Discs.fixed(np.hstack(places).astype(complex), 0.0)


def wall(y):
    """Points 2 mm apart, along x."""
    return points(np.arange(-0.5, 1.0, 0.002) + 1j * y)


class Bench:
    """Runs a shield's cycles. The robot is wherever its trajectory says."""

    def __init__(self, name, pose=(0.0, 0.0, 0.0)):
        self.allowance = allowance_of(name)
        self.robot = self.allowance.robot
        self.limits = self.allowance.motion.limits
        self.shield = Shield(self.allowance)
        self.now = 1.0
        self.pose = np.array(pose)
        self.trajectory = self.gate = None

    def open(self, discs=NOTHING):
        """Return this cycle's Situation, or None if no piece can join."""
        is_still = (
            not self.trajectory or self.now >= self.trajectory.stamp + self.trajectory.time[-1]
        )
        at_rest = self.shield.watch(self.now, self.pose, is_still)
        self.gate = self.shield.open(self.now, self.pose, np.zeros(3), discs, at_rest)
        return Situation(self.gate, None) if self.gate else None

    def commit(self, piece):
        verdict, trajectory = self.shield.commit(piece)
        assert verdict.is_safe == (trajectory is not None)
        self.trajectory = trajectory or self.trajectory
        return verdict

    def wait(self, seconds=CYCLE):
        self.now += seconds
        if self.trajectory:
            self.pose = poses_at(self.trajectory, np.array([self.now]))[0]

    def cruise(self, speed, turn_rate, cycles=8):
        for _ in range(cycles):
            assert self.commit(self.open().piece_toward(speed, turn_rate, 1.0)).is_safe
            self.wait()

    def preview(self, piece):
        """Return the trajectory that a piece would make in an empty world, and commit nothing."""
        self.open()
        verdict, reference = self.gate.examine(piece)
        assert verdict.is_safe, verdict
        return reference.trajectory("")

    def piece_through(self, *legs):
        """Return the piece that heads for each (*velocity, steps) in turn, and then stops."""
        knots = [self.gate.handover.velocity]
        for *wish, steps in (*legs, (*0 * self.limits.top, 20)):
            wish = np.clip(wish, *self.gate.speeds)
            wish /= max(self.limits.velocity_share(wish), 1.0)
            for _ in range(steps):
                change = wish - knots[-1]
                knots.append(knots[-1] + change / max(self.limits.change_share(change), 1.0))
        moving = np.flatnonzero(np.abs(knots).max(axis=1) > 1e-12)
        return np.array(knots[: moving.max(initial=0) + 2])

    def wild_piece(self, rng):
        wishes = (
            np.clip(rng.uniform(-2, 2, (rng.integers(1, 4), len(self.limits.top))), -1, 1)
            * self.limits.top
        )
        wishes *= rng.choice([0.0, 0.3, 1.0, 1.0], wishes.shape)
        return self.piece_through(*((*wish, rng.integers(1, 9)) for wish in wishes))


def poses_at(trajectory, times):
    knots = trajectory.stamp + trajectory.time
    return np.column_stack([np.interp(times, knots, column) for column in trajectory.states.T])


def true_poses(trajectory, now, robot, rng, count=64):
    """Return times, and true places (complex) and yaws (count, times) of robots that are on it now.

    Each has a drift at a corner of what its file allows, and errors at the edge of the published bounds.
    """
    drift = robot.drift
    knots = trajectory.stamp + trajectory.time
    times = (knots[:-1, None] + STEP * np.array([0.001, 0.5, 0.999])).ravel()
    times = np.append(now, times[times > now])
    x, y, yaw = poses_at(trajectory, times).T
    moves = np.diff(x + 1j * y, prepend=x[0] + 1j * y[0])
    turn_rates = np.append(0.0, np.diff(yaw) / np.diff(times))
    driven = np.abs(moves).cumsum()

    def either(*ends):
        return rng.choice(ends or (-1.0, 1.0), (count, 1))

    def any_way():
        return np.exp(2j * np.pi * rng.random((count, 1)))

    veer = (
        either() * drift.heading_per_metre * driven
        + either() * drift.heading_per_turn * (yaw - yaw[0])
        + either() * drift.heading_per_second * (times - now)
    )
    midway = veer - np.diff(veer, prepend=0.0) / 2
    late = either(0.0, drift.wheel_delay) * turn_rates
    true_moves = moves / (1 + either(*drift.distance)) * (np.exp(1j * midway) - 1j * late)
    places = x[0] + 1j * y[0] + true_moves.cumsum(axis=1) + drift.slip * driven * any_way()
    places += either() * drift.slip_per_turn * (np.exp(1j * yaw) - np.exp(1j * yaw[0]))

    step = np.searchsorted(knots, times, side="right") - 1
    around, in_yaw = trajectory.bounds[step].T
    is_box = isinstance(robot.model, Omnidirectional)
    aside = 1j * either() * np.exp(1j * yaw) if is_box else any_way()
    places += either() * trajectory.along[step] * np.exp(1j * yaw) + around * aside
    return times, places, yaw + veer + either() * in_yaw


def rim(footprint):
    """Return points (complex) of a body's outline."""
    if isinstance(footprint, Circle):
        return footprint.radius * np.exp(2j * np.pi * np.arange(24) / 24)
    return footprint.vertices @ [1, 1j]


def distances(footprint, places, yaws, obstacles):
    """Return the distances (..., obstacles) from a body at some poses to some points (complex)."""
    seen = (obstacles - places[..., None]) * np.exp(-1j * yaws[..., None])
    return oracle.signed_distance(np.stack([seen.real, seen.imag], axis=-1), footprint)
