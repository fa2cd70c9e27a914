"""Trying the tracking law on simulated robots, with a search for the hardest references."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array, interpolate
from parc_core.motion.model import Limits, MotionModel
from parc_core.motion.timing import STEP
from parc_core.perception.encoders import Encoders
from parc_core.poses import as_complex
from parc_core.robots import Paths
from parc_core.robots.turtlebot3.drive import TICK, BatchSimulator, Odometry, travel_of
from parc_core.safety.bound import TrackingBound
from parc_core.safety.reference import LATENESS, least_error
from parc_core.tracking.calibrate import rollouts_needed

EPS = 0.01
CONFIDENCE = 0.99
DURATION = 6.0
"""A random run of DURATION seconds leaves the bound with probability at most EPS, at CONFIDENCE."""

STEPS = round(DURATION / STEP)
_STANDING = 3  # knots before a reference sets off
RUNS = rollouts_needed(EPS, CONFIDENCE)  # in each generation
_PARENTS = 20  # of each generation that breed, for each of the three errors
_EXTREMES = 0.7  # of the robots' constants lie at an end of their range, where errors are largest
MEASURED_EVERY = (10, 15, STEPS)  # steps, in a third of the runs each
SLIGHT = np.array([0.005, 0.002, 0.02])
"""Metres and radians. An excess counts against a bound and this, so that a tiny bound does not rule."""


@dataclass(frozen=True, eq=False)
class Trials:
    """References that ask all that the limits allow, each followed by a random robot."""

    motion: MotionModel
    wishes: Array  # (N, steps, axes): the velocities that they head for, in shares of the top
    efforts: Array  # (N, steps, efforts)
    errors: Array  # (N, steps, 3): the most in each step, true or as the tracker measures it

    def shares(self, bound: TrackingBound) -> Array:
        """Return the most (N, 3) of a bound that each run takes."""
        return np.asarray((self.errors / bound.at(self.efforts)).max(axis=1))

    def excess(self, bound: TrackingBound) -> Array:
        """Return the most (N, 3) by which each run passes a bound, in shares of that bound and SLIGHT."""
        bounds = bound.at(self.efforts)
        return np.asarray(((self.errors - bounds) / (bounds + SLIGHT)).max(axis=1))

    def room(self, bound: TrackingBound) -> Array:
        """Return the least metres and radians (2,) that a bound has to spare. Below 0 a run has left it."""
        along, around, yaw = np.moveaxis(bound.at(self.efforts), -1, 0)
        beyond = self.motion.beyond(as_complex(self.errors), along, around)
        return np.array([-beyond.max(), (yaw - self.errors[..., 2]).min()])


def hardest(
    motion: MotionModel, bound: TrackingBound, rng: np.random.Generator
) -> Iterator[Trials]:
    """Yield generations of references without end. Each is bred from those that took most of a bound."""
    trials = drive(motion, wishes_for(motion, rng), rng)
    while True:
        yield trials
        trials = drive(motion, bred(trials, bound, rng), rng)


def wishes_for(motion: MotionModel, rng: np.random.Generator) -> Array:
    """Return a generation of random wishes. They last twice as long for a drive that settles slowly."""
    return random_wishes(
        RUNS, rng, motion.axes, STEPS * (2 if motion.settling > DURATION / 2 else 1)
    )


def random_wishes(count: int, rng: np.random.Generator, axes: int = 2, steps: int = STEPS) -> Array:
    """Return wishes that creep, cruise, swerve, reverse and stop, and change seldom or at every step."""
    shape = (count, steps, axes)
    values = np.clip(rng.uniform(-1.5, 1.5, shape), -1, 1) * (rng.random(shape) > 0.25)
    is_gentle = rng.random((count, 1, 1)) < 0.6
    values *= np.minimum(10 ** (is_gentle * rng.uniform(-1.5, 0.5, (count, 1, axes))), 1.0)
    is_change = rng.random(shape) < 10 ** rng.uniform(-2, 0, (count, 1, 1))
    is_change[:, 0] = True
    latest = np.maximum.accumulate(is_change * np.arange(steps)[:, None], axis=1)
    return np.take_along_axis(values, latest, axis=1)


def bred(trials: Trials, bound: TrackingBound, rng: np.random.Generator) -> Array:
    """Return the wishes of the hardest runs, each with a random stretch of one velocity drawn anew."""
    parents = np.argsort(-trials.excess(bound), axis=0)[:_PARENTS].ravel()
    _, steps, axes = trials.wishes.shape
    firsts = rng.integers(steps, size=(RUNS, 1, axes))
    since = np.arange(steps)[:, None] - firsts
    is_new = (since >= 0) & (since < rng.integers(steps // 4, size=firsts.shape))
    return np.where(
        is_new, random_wishes(RUNS, rng, axes, steps), trials.wishes[rng.choice(parents, RUNS)]
    )


def velocities_toward(wishes: Array, limits: Limits) -> Array:
    """Return velocities (N, knots, axes) from rest that follow wishes as fast as the limits allow."""
    targets = wishes * limits.top
    targets /= np.maximum(limits.velocity_share(targets), 1.0)[..., None]
    velocities = np.zeros((len(wishes), wishes.shape[1] + 1, wishes.shape[2]))
    for step in range(_STANDING, wishes.shape[1]):
        change = targets[:, step] - velocities[:, step]
        change /= np.maximum(limits.change_share(change), 1.0)[:, None]
        velocities[:, step + 1] = velocities[:, step] + change
    return velocities


def drive(motion: MotionModel, wishes: Array, rng: np.random.Generator) -> Trials:
    """Have random robots follow some wishes. Drift is no part of the error: it is bounded apart."""
    count = len(wishes)
    velocities = velocities_toward(wishes, motion.limits)
    # The reference goes on past the end, since the tracking law reads ahead.
    longer = np.pad(velocities, ((0, 0), (0, round(motion.preview / STEP) + 1), (0, 0)), "edge")
    plans = Paths(STEP * np.arange(longer.shape[1]), motion.roll_out(longer))
    starts = np.zeros((count, 3))  # A reference begins at the measured pose,
    starts[:, 2] = motion.drive.start_yaw_offset * rng.uniform(-1, 1, count)  # which is noisy.
    simulator = BatchSimulator(motion.drive, starts, rng, extremes=_EXTREMES)
    encoders = Encoders(
        motion.drift, starts, motion.drive.report_ticks, rng, whole_range=True, slides=motion.slides
    )
    follower = motion.follower(plans)
    command_ticks = round(motion.period / TICK)
    step_ticks = round(STEP / TICK)
    phase = rng.integers(encoders.period)
    poses = starts
    read_at = 0.0
    still = np.zeros(count)
    errors = np.zeros((count, wishes.shape[1], 3))
    readings = np.zeros((count, wishes.shape[1], 2))  # of the error, as a shield takes them
    # Of each command
    achieved = 1 - np.outer(np.arange(count) % 3 / 2, motion.skid * np.eye(motion.axes)[1])
    lags = rng.uniform(LATENESS[0], LATENESS[1], (count, 1)) - motion.odometry_lag - LATENESS
    for tick in range(wishes.shape[1] * step_ticks):
        now = tick * TICK
        if tick % encoders.period == phase:
            poses, _ = encoders.read(simulator.poses[:, 2], steps_back=False)
            read_at = now
            wanted = interpolate(plans.time, plans.states, np.array([now]))[:, 0]
            measured = follower.error(now, Odometry(poses, still, still))
            most = errors[:, tick // step_ticks]
            most[:] = np.maximum(
                most, np.maximum(np.abs(measured), _error(wanted, encoders.on_time))
            )
        if tick % step_ticks == step_ticks // 2:
            due = interpolate(plans.time, plans.states, now + lags)
            readings[:, tick // step_ticks] = least_error(poses, due)
        if tick % command_ticks == 0:
            command = follower.command(now, Odometry(poses, still, still + now - read_at))
            simulator.command(command * achieved)
        simulator.step()
        encoders.roll(travel_of(simulator.velocities))
    groups = zip(MEASURED_EVERY, np.array_split(np.arange(count), len(MEASURED_EVERY)), strict=True)
    efforts = [
        measured_efforts(motion, velocities[runs], readings[runs], every) for every, runs in groups
    ]
    return Trials(motion, wishes, np.concatenate(efforts), errors)


def measured_efforts(motion: MotionModel, velocities: Array, readings: Array, every: int) -> Array:
    """Return the efforts of runs whose error is measured every so many steps, as it is for each new piece."""
    parts = [motion.efforts(velocities[:, : every + 1])]
    for first in range(every, readings.shape[1], every):
        before = motion.measured(parts[-1][:, -1], readings[:, first])
        parts.append(motion.efforts(velocities[:, first : first + every + 1], before))
    return np.hstack(parts)


def _error(wanted: Array, poses: Array) -> Array:
    x, y, yaw = (poses - wanted).T
    cos, sin = np.cos(wanted[:, 2]), np.sin(wanted[:, 2])
    return np.abs(np.column_stack([cos * x + sin * y, cos * y - sin * x, yaw]))
