"""Fitting the tracking bound to the errors of simulated robots."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import ParcError
from parc_core.motion.model import ERROR_UNIT, MotionModel
from parc_core.motion.timing import STEP
from parc_core.poses import as_pairs
from parc_core.quadratic import solver
from parc_core.robots.turtlebot3.drive import travel_of
from parc_core.safety.bound import TrackingBound, terms_of
from parc_core.safety.trials import (
    DURATION,
    MEASURED_EVERY,
    SLIGHT,
    STEPS,
    bred,
    drive,
    measured_efforts,
    velocities_toward,
    wishes_for,
)

_GENERATIONS = 12  # to which the bound is fitted
_HEADROOM = 1.1  # for what a longer search would find
_LEAST = np.array([0.002, 0.0005, 0.01])  # m and rad: no bound at rest is tighter
_OTHER_DRIVING = 0.1  # what a tight bound on all other references is worth, against one in a door
_USUAL_ERROR = (0.01, 0.008)  # s of the speed: what is measured along the heading, and across it
_RUN_UP = 0.5  # s from the end of a turn to a door
_STEERED = 0.7  # of the turn that the law asks for, which shows before that error has faded
_CUTS = 40  # samples that each round of a fit takes in


@lru_cache(maxsize=8)
def calibrate(motion: MotionModel) -> TrackingBound:
    """Fit the bound to ever harder references, and then scale it to hold a fresh set of random ones.

    What saturation adds comes on top. A fit meets it too seldom, and would trade other terms against it.
    """
    rng = np.random.default_rng(0)
    is_fitted = _is_fitted(motion)
    # These are tens of megabytes, so each generation is written in place, and then dropped.
    trials = drive(motion, wishes_for(motion, rng), rng)
    terms = np.ones((_GENERATIONS, *trials.errors.shape[:2], 1 + 2 * is_fitted.sum()), np.float32)
    errors = np.zeros((_GENERATIONS, *trials.errors.shape[:2], 3), np.float32)
    for generation in range(_GENERATIONS):
        terms[generation, ..., 1:] = terms_of(trials.efforts[..., is_fitted])
        errors[generation] = trials.errors
        errors[generation] -= _LEAST.astype(errors.dtype)
        bound = _fit(motion, terms[: generation + 1], errors[: generation + 1])
        is_last = generation + 1 == _GENERATIONS
        wishes = wishes_for(motion, rng) if is_last else bred(trials, bound, rng)
        trials = drive(motion, wishes, rng)
    excess = trials.excess(bound).max(axis=0).clip(0.0)
    scale = _HEADROOM * (1 + excess)
    growth = scale * bound.growth
    growth[: len(is_fitted)] += motion.saturation
    return TrackingBound(scale * bound.at_rest + excess * SLIGHT, growth)


def cruising_efforts(motion: MotionModel, share: float = 1.0, axis: int = 0) -> Array:
    """Return the efforts (1, efforts) of a piece after a long straight drive, at a share of one top speed."""
    velocities = np.tile(share * np.diag(motion.limits.top)[axis], (1, STEPS + 1, 1))
    return np.asarray(_usual_efforts(motion, velocities)[:, -1])


def _usual_efforts(motion: MotionModel, velocities: Array) -> Array:
    """Return the efforts of runs in which the robot is found to err by the usual amount."""
    errors = as_pairs(travel_of(motion.twists(velocities[:, :-1])) * complex(*_USUAL_ERROR))
    return measured_efforts(motion, velocities, errors, MEASURED_EVERY[0])


def _is_fitted(motion: MotionModel) -> Array:
    """Return which efforts the fit prices: those that this drive can have, and that are not reckoned."""
    is_felt = motion.efforts(np.outer([0, 1], motion.limits.top), 1.0)[0] > 0
    return np.asarray(is_felt & ~motion.saturation.any(axis=1))


def _fit(motion: MotionModel, terms: Array, errors: Array) -> TrackingBound:
    """Return the bound that holds every error, and is least for the driving that a door calls for.

    Each step's terms are a 1, and then those of its fitted efforts. Its errors are those beyond _LEAST.
    """
    terms = terms.reshape(-1, terms.shape[-1])
    errors = errors.reshape(-1, 3)
    is_fitted = np.tile(_is_fitted(motion), 2)
    in_door = _door_terms(motion)[is_fitted]
    usual = np.append(1.0, in_door + _OTHER_DRIVING * terms.mean(axis=0)[1:])
    along, across, yaw = errors.T
    fitted = np.zeros((len(usual), 3))
    last = len(usual) // 2
    fitted[[last - 1, last], [0, 1]] = ERROR_UNIT  # A measured error counts in full, however large.
    fitted[:, 0] = _least_cover(terms, along, usual, fitted[:, 0])
    fitted[:, 1] = _least_cover(terms, across, usual, fitted[:, 1])
    # An error across the heading becomes one in yaw as the law steers it out. A search seldom finds that.
    steered = _STEERED * motion.steering_gain * fitted[:, 1]
    fitted[:, 2] = _least_cover(terms, yaw, usual, steered)
    growth = np.zeros((len(is_fitted), 3))
    growth[is_fitted] = fitted[1:]
    return TrackingBound(fitted[0] + _LEAST, growth)


def _door_terms(motion: MotionModel) -> Array:
    """Return the mean terms of robots that steer gently through a door, after a curve, a spin or neither."""
    seconds = STEP * np.arange(STEPS)[:, None]
    steering = [1.0, 0.0] + np.sin(4 * seconds) * [0.15, 0.05]
    wishes = np.array(
        [
            np.where(seconds < DURATION / 2, before, speed * steering)
            for speed in (0.15, 0.5, 0.85)
            for before in ([0.9, 0.3], [0.0, 0.6], [speed, 0.0])
        ]
    )
    if motion.slides:  # It steers sideways too, and may go through either way.
        wishes = np.concatenate([wishes[..., [0, 1, 1]], wishes[..., [1, 1, 0]]])
    velocities = velocities_toward(wishes, motion.limits)
    terms = terms_of(_usual_efforts(motion, velocities))
    return np.asarray(terms[:, round((DURATION / 2 + _RUN_UP) / STEP) :].mean(axis=(0, 1)))


def _least_cover(terms: Array, values: Array, usual: Array, floor: Array) -> Array:
    """Return the `x >= floor` with `terms @ x >= values` for which `usual @ x` is least.

    Few of the rows matter, so the program takes in those that are broken most until none is.
    """
    scale = float(values.max())
    values = (values - terms @ floor.astype(terms.dtype)) / scale
    size = len(usual)
    rows = np.zeros(0, dtype=int)
    found = np.zeros(size)
    while (lack := values - terms @ found.astype(terms.dtype)).max() > 1e-5:
        broken = np.argpartition(-lack, _CUTS)[:_CUTS]
        if np.isin(broken, rows).all():  # What is left is the solver's own tolerance.
            break
        rows = np.union1d(rows, broken)
        least = np.append(np.zeros(size), values[rows])
        most = np.full(len(least), np.inf)
        covering = np.vstack([np.eye(size), terms[rows]])
        solved = solver()(0.01 * np.eye(size), usual, covering, least, most, 1e-6)
        if solved is None:
            raise ParcError("the tracking bound could not be fitted; check the robot's drive")
        found = solved
    return np.asarray(floor + scale * np.maximum(found, 0.0))
