"""Calibrating the tracking bound on simulated robots, with a search for the hardest references."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from parc_core.arrays import Array, interpolate
from parc_core.exceptions import ParcError
from parc_core.motion.differential import Differential
from parc_core.motion.model import ERROR_UNIT, Limits
from parc_core.motion.timing import STEP
from parc_core.perception.encoders import Encoders
from parc_core.robots import Paths
from parc_core.robots.turtlebot3.drive import TICK, Fleet, Odometry
from parc_core.safety.bound import TrackingBound, terms_of
from parc_core.safety.reference import LATENESS, least_error
from parc_core.tracking.calibrate import rollouts_needed

EPS = 0.01
CONFIDENCE = 0.99
DURATION = 6.0
"""A random run of DURATION seconds leaves the bound with probability at most EPS, at CONFIDENCE."""

_STEPS = round(DURATION / STEP)
_STANDING = 3  # knots before a reference sets off
_RUNS = rollouts_needed(EPS, CONFIDENCE)  # in each generation
_GENERATIONS = 12  # to which the bound is fitted
_HEADROOM = 1.1  # for what a longer search would find
_PARENTS = 20  # of each generation that breed, for each of the three errors
_EXTREMES = 0.7  # of the robots' constants lie at an end of their range, where errors are largest
_LEAST = np.array([0.002, 0.0005, 0.01])  # m and rad: no bound at rest is tighter
_OTHER_DRIVING = 0.1  # what a tight bound on all other references is worth, against one in a door
_USUAL_ERROR = (0.01, 0.008)  # s of the speed: what is measured along the heading, and across it
_RUN_UP = 0.5  # s from the end of a turn to a door
_STEERED = 0.7  # of the turn that the law asks for, which shows before that error has faded
_MEASURED_EVERY = (10, 15, _STEPS)  # steps, in a third of the runs each
_SLIGHT = np.array(
    [0.005, 0.002, 0.02]
)  # m and rad. A bound this tight is scaled as if twice as wide.
_CUTS = 40  # samples that each round of a fit takes in


@dataclass(frozen=True, eq=False)
class Trials:
    """References that ask all that the limits allow, each followed by a random robot."""

    wishes: Array  # (N, steps, 2): the velocities that they head for, in shares of the top
    efforts: Array  # (N, steps, efforts)
    errors: Array  # (N, steps, 3): the most in each step, true or as the tracker measures it

    def shares(self, bound: TrackingBound) -> Array:
        """Return the most (N, 3) of a bound that each run takes."""
        return np.asarray((self.errors / bound.at(self.efforts)).max(axis=1))

    def excess(self, bound: TrackingBound) -> Array:
        """Return the most (N, 3) by which each run passes a bound, in shares of that bound and _SLIGHT."""
        bounds = bound.at(self.efforts)
        return np.asarray(((self.errors - bounds) / (bounds + _SLIGHT)).max(axis=1))

    def room(self, bound: TrackingBound) -> Array:
        """Return the least metres and radians (2,) that a bound has to spare. Below 0 a run has left it.

        The bound across the heading is kept all round, so it also holds what passes the bound along it.
        """
        along, around, yaw = np.moveaxis(bound.at(self.efforts), -1, 0)
        off = np.hypot(np.maximum(self.errors[..., 0] - along, 0.0), self.errors[..., 1])
        return np.array([(around - off).min(), (yaw - self.errors[..., 2]).min()])


@lru_cache(maxsize=8)
def calibrate(motion: Differential) -> TrackingBound:
    """Fit the bound to ever harder references, and then scale it to hold a fresh set of random ones."""
    rng = np.random.default_rng(0)
    # These are tens of megabytes, so each generation is written in place, and then dropped.
    trials = drive(motion, random_wishes(_RUNS, rng), rng)
    terms = np.ones((_GENERATIONS, _RUNS, _STEPS, 1 + 2 * trials.efforts.shape[-1]), np.float32)
    errors = np.zeros((_GENERATIONS, _RUNS, _STEPS, 3), np.float32)
    for generation in range(_GENERATIONS):
        terms[generation, ..., 1:] = terms_of(trials.efforts)
        errors[generation] = trials.errors
        bound = _fit(motion, terms[: generation + 1], errors[: generation + 1])
        is_last = generation + 1 == _GENERATIONS
        wishes = random_wishes(_RUNS, rng) if is_last else _bred(trials, bound, rng)
        trials = drive(motion, wishes, rng)
    excess = trials.excess(bound).max(axis=0).clip(0.0)
    scale = _HEADROOM * (1 + excess)
    return TrackingBound(scale * bound.at_rest + excess * _SLIGHT, scale * bound.growth)


def hardest(
    motion: Differential, bound: TrackingBound, rng: np.random.Generator
) -> Iterator[Trials]:
    """Yield generations of references without end. Each is bred from those that took most of a bound."""
    trials = drive(motion, random_wishes(_RUNS, rng), rng)
    while True:
        yield trials
        trials = drive(motion, _bred(trials, bound, rng), rng)


def random_wishes(count: int, rng: np.random.Generator) -> Array:
    """Return wishes that creep, cruise, swerve, reverse and stop, and change seldom or at every step."""
    shape = (count, _STEPS, 2)
    values = np.clip(rng.uniform(-1.5, 1.5, shape), -1, 1) * (rng.random(shape) > 0.25)
    is_gentle = rng.random((count, 1, 1)) < 0.6
    values *= np.minimum(10 ** (is_gentle * rng.uniform(-1.5, 0.5, (count, 1, 2))), 1.0)
    is_change = rng.random(shape) < 10 ** rng.uniform(-2, 0, (count, 1, 1))
    is_change[:, 0] = True
    latest = np.maximum.accumulate(is_change * np.arange(_STEPS)[:, None], axis=1)
    return np.take_along_axis(values, latest, axis=1)


def _bred(trials: Trials, bound: TrackingBound, rng: np.random.Generator) -> Array:
    """Return the wishes of the hardest runs, each with a random stretch of one velocity drawn anew."""
    parents = np.argsort(-trials.excess(bound), axis=0)[:_PARENTS].ravel()
    firsts = rng.integers(_STEPS, size=(_RUNS, 1, 2))
    since = np.arange(_STEPS)[:, None] - firsts
    is_new = (since >= 0) & (since < rng.integers(_STEPS // 4, size=firsts.shape))
    return np.where(is_new, random_wishes(_RUNS, rng), trials.wishes[rng.choice(parents, _RUNS)])


def velocities_toward(wishes: Array, limits: Limits) -> Array:
    """Return velocities (N, knots, 2) from rest that follow wishes as fast as the limits allow."""
    targets = wishes * limits.top
    targets /= np.maximum(limits.velocity_share(targets), 1.0)[..., None]
    velocities = np.zeros((len(wishes), wishes.shape[1] + 1, 2))
    for step in range(_STANDING, wishes.shape[1]):
        change = targets[:, step] - velocities[:, step]
        change /= np.maximum(limits.change_share(change), 1.0)[:, None]
        velocities[:, step + 1] = velocities[:, step] + change
    return velocities


def drive(motion: Differential, wishes: Array, rng: np.random.Generator) -> Trials:
    """Have random robots follow some wishes. Drift is no part of the error: it is bounded apart."""
    count = len(wishes)
    velocities = velocities_toward(wishes, motion.limits)
    # The reference goes on past the end, since the tracking law reads ahead.
    longer = np.pad(velocities, ((0, 0), (0, round(motion.preview / STEP) + 1), (0, 0)), "edge")
    plans = Paths(STEP * np.arange(longer.shape[1]), motion.roll_out(longer))
    starts = np.zeros((count, 3))  # A reference begins at the measured pose,
    starts[:, 2] = motion.drive.start_yaw_offset * rng.uniform(-1, 1, count)  # which is noisy.
    fleet = Fleet(motion.drive, starts, rng, extremes=_EXTREMES)
    encoders = Encoders(motion.drift, starts, motion.drive.report_ticks, rng, whole_range=True)
    follower = motion.follower(plans)
    command_ticks = round(motion.period / TICK)
    step_ticks = round(STEP / TICK)
    phase = rng.integers(encoders.period)
    poses = starts
    read_at = 0.0
    still = np.zeros(count)
    errors = np.zeros((count, wishes.shape[1], 3))
    readings = np.zeros((count, wishes.shape[1], 2))  # of the error, as a shield takes them
    achieved = 1 - np.outer(np.arange(count) % 3 / 2, [0.0, motion.skid])  # of each command
    lags = rng.uniform(*LATENESS, (count, 1)) - motion.odometry_lag - LATENESS
    for tick in range(wishes.shape[1] * step_ticks):
        now = tick * TICK
        if tick % encoders.period == phase:
            poses, _ = encoders.read(fleet.poses[:, 2], steps_back=False)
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
            fleet.command(command * achieved)
        fleet.step()
        encoders.roll(fleet.velocities[:, 0])
    groups = zip(
        _MEASURED_EVERY, np.array_split(np.arange(count), len(_MEASURED_EVERY)), strict=True
    )
    efforts = [_efforts(motion, velocities[runs], readings[runs], every) for every, runs in groups]
    return Trials(wishes, np.concatenate(efforts), errors)


def _efforts(motion: Differential, velocities: Array, readings: Array, every: int) -> Array:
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


def cruising_efforts(motion: Differential, share: float = 1.0) -> Array:
    """Return the efforts (1, efforts) of a piece after a long straight drive, at a share of the top speed."""
    velocities = np.tile(motion.limits.top * [share, 0], (1, _STEPS + 1, 1))
    return np.asarray(_usual_efforts(motion, velocities)[:, -1])


def _usual_efforts(motion: Differential, velocities: Array) -> Array:
    """Return the efforts of runs in which the robot is found to err by the usual amount."""
    return _efforts(motion, velocities, velocities[:, :-1, :1] * _USUAL_ERROR, _MEASURED_EVERY[0])


def _fit(motion: Differential, terms: Array, errors: Array) -> TrackingBound:
    """Return the bound that holds every error, and is least for the driving that a door calls for.

    Each step's terms are a 1, and then those of its efforts.
    """
    terms = terms.reshape(-1, terms.shape[-1])
    errors = errors.reshape(-1, 3)
    usual = np.append(1.0, _door_terms(motion) + _OTHER_DRIVING * terms.mean(axis=0)[1:])
    along, across, yaw = (errors[:, axis] - least for axis, least in enumerate(_LEAST.tolist()))
    fitted = np.zeros((len(usual), 3))
    last = len(usual) // 2
    fitted[[last - 1, last], [0, 1]] = ERROR_UNIT  # A measured error counts in full, however large.
    fitted[:, 0] = _least_cover(terms, along, usual, fitted[:, 0])
    fitted[:, 1] = _least_cover(terms, across, usual, fitted[:, 1])
    # An error across the heading becomes one in yaw as the law steers it out. A search seldom finds that.
    steered = _STEERED * motion.steering_gain * fitted[:, 1]
    fitted[:, 2] = _least_cover(terms, yaw, usual, steered)
    return TrackingBound(fitted[0] + _LEAST, fitted[1:])


def _door_terms(motion: Differential) -> Array:
    """Return the mean terms of robots that steer gently through a door, after a curve, a spin or neither."""
    seconds = STEP * np.arange(_STEPS)[:, None]
    steering = [1.0, 0.0] + np.sin(4 * seconds) * [0.15, 0.05]
    wishes = [
        np.where(seconds < DURATION / 2, before, speed * steering)
        for speed in (0.15, 0.5, 0.85)
        for before in ([0.9, 0.3], [0.0, 0.6], [speed, 0.0])
    ]
    velocities = velocities_toward(np.array(wishes), motion.limits)
    terms = terms_of(_usual_efforts(motion, velocities))
    return np.asarray(terms[:, round((DURATION / 2 + _RUN_UP) / STEP) :].mean(axis=(0, 1)))


def _least_cover(terms: Array, values: Array, usual: Array, floor: Array) -> Array:
    """Return the `x >= floor` with `terms @ x >= values` for which `usual @ x` is least.

    Few of the rows matter, so the program takes in those that are broken most until none is.
    """
    try:
        import daqp
    except ImportError:
        raise ParcError("the closed loop needs the QP solver DAQP: pip install daqp") from None

    scale = float(values.max())
    values = values - terms @ floor.astype(terms.dtype)
    size = len(usual)
    rows = np.zeros(0, dtype=int)
    found = np.zeros(size)
    while (lack := values / scale - terms @ found.astype(terms.dtype)).max() > 1e-5:
        rows = np.union1d(rows, np.argpartition(-lack, _CUTS)[:_CUTS])
        least = np.append(np.zeros(size), values[rows] / scale)
        most = np.full(len(least), np.inf)
        found = daqp.solve(0.01 * np.eye(size), usual, terms[rows].astype(float), most, least)[0]
    return np.asarray(floor + scale * np.maximum(found, 0.0))
