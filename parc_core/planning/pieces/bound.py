"""The tracking error of any run of pieces: one tube, which is tighter at low speed.

Each piece continues the reference, so the error is never reset and no entry set is needed. The
bound is affine in the *pace*: the reference's recent peak of speed and of turn rate.
"""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace
from functools import lru_cache

import numpy as np

from parc_core.arrays import Array, interpolate
from parc_core.planning.pieces.family import Creeps, Pieces, roll_out
from parc_core.planning.pieces.timing import KNOTS_A_CYCLE, STEP
from parc_core.robots import Paths
from parc_core.robots.sampling import sample_offsets
from parc_core.robots.turtlebot3.controller import Controller
from parc_core.robots.turtlebot3.drive import TICK, Fleet, Odometry
from parc_core.robots.turtlebot3.wheeled import WheeledModel
from parc_core.sensing.encoders import Encoders
from parc_core.tracking.calibrate import rollouts_needed
from parc_core.world.senses import Drift

PACE_DECAY = 0.92
"""The share of the pace that is left one knot later."""

EPS = 0.01
CONFIDENCE = 0.99
DURATION = 12.0
"""A random run of DURATION seconds leaves the bound with probability at most EPS, at CONFIDENCE."""

_FITTING_RUNS = 200
_USUAL_KNOTS_A_CYCLE = 2
_STANDING_KNOTS = (4, 5)  # before a creep and after it
_SLOW = 0.15  # of the top velocity,
_CRAWL = np.array([0.05, 0.2])  # but no more than this
# The error along the heading grows with speed, and the others with turn rate.
_GROWS_WITH = [0, 1, 1]
_BRISK = 0.3  # m/s above which unequal wheels and late steering make those grow with speed too


@dataclass(frozen=True, eq=False)
class PieceBound:
    """Bounds on the error along the heading, across it and in yaw, in metres and radians."""

    at_rest: Array  # (3,)
    growth: Array  # (3,): with the pace
    veering: Array  # (3,): with the speed past _BRISK

    def at(self, pace: Array) -> Array:
        """Return the bounds (..., 3) at paces (..., 2)."""
        brisk = np.maximum(pace[..., :1] - _BRISK, 0.0)
        return np.asarray(
            self.at_rest + self.growth * pace[..., _GROWS_WITH] + self.veering * brisk
        )

    def widened(self, margins: Array) -> PieceBound:
        """Return the same bound with more allowed at every pace."""
        return replace(self, at_rest=self.at_rest + margins)


@lru_cache(maxsize=8)
def calibrate_pieces(model: WheeledModel, drift: Drift) -> PieceBound:
    """Return the bound of a run of pieces. A change of REPLAN_PERIOD may widen it, but never tightens it.

    A run with fewer cycles changes course less often, and so would show fewer of the large errors.
    """
    rates = {_USUAL_KNOTS_A_CYCLE, KNOTS_A_CYCLE}
    bounds = [astuple(_calibrate_at(model, drift, knots_a_cycle)) for knots_a_cycle in rates]
    return PieceBound(*np.max(bounds, axis=0))


def _calibrate_at(model: WheeledModel, drift: Drift, knots_a_cycle: int) -> PieceBound:
    """Fit the bound's shape on some random runs, then scale it to hold as many fresh ones as needed."""
    count = _FITTING_RUNS + rollouts_needed(EPS, CONFIDENCE)
    errors, paces = random_runs(model, drift, count, np.random.default_rng(0), knots_a_cycle)
    shape = _fit(errors[:_FITTING_RUNS], paces[:_FITTING_RUNS], model.drive.cruise)
    scale = (errors / shape.at(paces)).max(axis=(0, 1))
    return PieceBound(scale * shape.at_rest, scale * shape.growth, scale * shape.veering)


@lru_cache(maxsize=8)
def calibrate_creeps(model: WheeledModel, drift: Drift) -> PieceBound:
    """Return a disc and an angle that hold enough random creeps for EPS."""
    family = Creeps(model.drive)
    rng = np.random.default_rng(0)
    # The position and the yaw each take a half of EPS.
    count = 2 * rollouts_needed(EPS, CONFIDENCE)
    targets = family.top * np.clip(rng.uniform(-1.5, 1.5, (count, 2)), -1, 1)
    profiles = np.pad(family.velocities(np.zeros(2), targets), ((0, 0), _STANDING_KNOTS, (0, 0)))
    plans = Paths(STEP * np.arange(profiles.shape[1]), roll_out(profiles))
    along, across, yaw = np.moveaxis(_follow(model, drift, plans, rng)[0], -1, 0)
    return PieceBound(np.array([0.0, np.hypot(along, across).max(), yaw.max()]), *np.zeros((2, 3)))


def _fit(errors: Array, paces: Array, top: Array) -> PieceBound:
    """Return a bound that about holds some errors: first the slow ones, then the rest."""

    def most(values: Array, chosen: Array) -> Array:
        return np.asarray(values.max(axis=(0, 1), where=chosen, initial=0.0))

    pace = paces[..., _GROWS_WITH]
    excess = paces[..., :1] - _BRISK
    is_brisk = (excess > 0) & np.array([False, True, True])
    is_slow = ((paces / top <= _SLOW) & (paces <= _CRAWL))[..., _GROWS_WITH]
    at_rest = most(errors, is_slow & ~is_brisk)
    growth = most((errors - at_rest) / np.maximum(pace, 1e-9), ~is_slow & ~is_brisk)
    unexplained = errors - at_rest - growth * pace
    return PieceBound(at_rest, growth, most(unexplained / np.maximum(excess, _BRISK), is_brisk))


def random_runs(
    model: WheeledModel,
    drift: Drift,
    count: int,
    rng: np.random.Generator,
    knots_a_cycle: int = KNOTS_A_CYCLE,
) -> tuple[Array, Array]:
    """Drive random pieces with random robots. Returns errors (N, times, 3) and paces (N, times, 2).

    An error is the larger of the true one, drift aside, and the one that the tracker measures.
    """
    plans, paces = _random_references(Pieces(model.drive), count, rng, knots_a_cycle)
    errors, steps = _follow(model, drift, plans, rng)
    return errors, paces[:, steps]


def _follow(
    model: WheeledModel, drift: Drift, plans: Paths, rng: np.random.Generator
) -> tuple[Array, list[int]]:
    """Return the errors (N, times, 3) of random robots on some references, and the step of each time."""
    count = len(plans.states)
    starts = sample_offsets(model.error_groups, 3, model.entries[0], count, rng)
    fleet = Fleet(model.drive, starts, rng)
    encoders = Encoders(drift, starts, model.drive.report_ticks, rng)
    controller = Controller(model.controller, model.drive, plans)
    command_ticks = round(model.controller.period / TICK)
    phase = rng.integers(encoders.period)
    poses = starts
    speeds = np.zeros(count)
    read_at = 0.0
    errors = []
    steps = []
    for tick in range(round(plans.time[-1] / TICK)):
        now = tick * TICK
        if tick % encoders.period == phase:
            poses, measured = encoders.read(fleet.poses[:, 2], steps_back=False)
            speeds = measured[:, 0]
            read_at = now
            wanted = interpolate(plans.time, plans.states, np.array([now]))[:, 0]
            errors.append(np.maximum(_error(wanted, poses), _error(wanted, encoders.on_time)))
            steps.append(int(now / STEP))
        if tick % command_ticks == 0:
            age = np.full(count, now - read_at)
            fleet.command(controller.command(now, Odometry(poses, speeds, age)))
        fleet.step()
        encoders.roll(fleet.velocities[:, 0])
    return np.stack(errors, axis=1), steps


def _error(wanted: Array, poses: Array) -> Array:
    x, y, yaw = (poses - wanted).T
    cos, sin = np.cos(wanted[:, 2]), np.sin(wanted[:, 2])
    return np.abs(np.column_stack([cos * x + sin * y, cos * y - sin * x, yaw]))


def _random_references(
    family: Pieces, count: int, rng: np.random.Generator, knots_a_cycle: int
) -> tuple[Paths, Array]:
    """Return runs of pieces that creep, cruise, swerve and now and then finish their stop."""
    knots = round(DURATION / STEP)
    profiles = np.zeros((count, knots + 2 * len(family.time), 2))
    paces = np.zeros_like(profiles)
    pace = np.zeros((count, 2))
    limits = family.top * np.minimum(rng.uniform(0.1, 1.6, (count, 2)), 1.0)
    wishes = np.zeros((count, 2))
    skips = np.zeros(count)
    for first in range(knots_a_cycle, knots, knots_a_cycle):
        fresh = np.clip(rng.uniform([-0.8, -1.2], 1.4, (count, 2)), -1, 1) * limits
        fresh *= rng.random((count, 2)) > 0.25
        wishes = np.where(rng.random((count, 2)) < 0.2, fresh, wishes)
        skips = np.where(rng.random(count) < 0.02, rng.integers(1, 9, count), skips - 1)
        velocity = profiles[:, first]
        targets = wishes
        for _ in range(4):
            allowed = family.allows(velocity, targets)
            targets = np.where(allowed[:, None], targets, 0.7 * targets + 0.3 * velocity)
        renewed = allowed & (skips <= 0)
        piece = slice(first, first + len(family.time))
        profiles[renewed, piece] = family.velocities(velocity, targets)[renewed]
        for knot in range(first - knots_a_cycle + 1, first + 1):
            pace = np.maximum(PACE_DECAY * pace, np.abs(profiles[:, knot]))
        paces[renewed, first:] = np.maximum(pace, np.abs(targets))[renewed, None]
    time = STEP * np.arange(knots + 1)
    return Paths(time, roll_out(profiles[:, : knots + 1])), paces
