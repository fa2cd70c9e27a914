"""Measuring by how much recorded closed-loop runs passed their error bound."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from parc_core.arrays import Array, interpolate, wrap_angle
from parc_core.exceptions import InputError
from parc_core.motion.drives import motion_for
from parc_core.motion.model import MotionModel
from parc_core.navigation.record import Followed, RunRecord
from parc_core.perception.lidar_truth import matched_poses
from parc_core.perception.odometry import lost_step, sway
from parc_core.perception.recording import SensorLog
from parc_core.poses import as_complex, as_pairs, lengths_along
from parc_core.robots import RobotModel
from parc_core.safety.allowance import Allowance
from parc_core.safety.reference import notice_for
from parc_core.safety.trajectory import Trajectory
from parc_core.tracking.run_risk import RunSource
from parc_core.world.robot import Robot
from parc_core.world.senses import Drift

_SAME_BOUND = 1e-4  # m or rad
_BARELY = 1e-6  # m
_LEAST_MATCHED = 0.5  # of the way. Elsewhere the scans can only take the odometry's word.


@dataclass(frozen=True, eq=False)
class Track:
    """Poses at rising times. The yaw does not wrap."""

    time: Array  # (N,)
    poses: Array  # (N, 3)

    def at(self, times: Array) -> Array:
        """Return the poses (M, 3) at some times."""
        return np.column_stack([np.interp(times, self.time, column) for column in self.poses.T])

    def during(self, reference: list[Followed]) -> Array:
        """Return the indices of the poses that fall in the time of a reference."""
        first = np.searchsorted(self.time, reference[0].taken)
        return np.arange(first, np.searchsorted(self.time, reference[-1].left, side="right"))


@dataclass(frozen=True, eq=False)
class Excess:
    """By how much the robot was past its bound at some times. Below zero, there was room left."""

    driven: Array  # (N,): the metres of reference that had been followed by then
    amounts: Array  # (N, 2): in metres, and in radians of yaw

    def counted_into(self, source: RunSource) -> RunSource:
        """Return a source with these runs added. The last of them takes the remainder too.

        Less than one run counts only if it left the bound.
        """
        count, runs = self._cut(source.metres)
        outside = len(np.unique(runs[(self.amounts > 0).any(axis=1)]))
        position, yaw = np.vstack([source.worst, self.amounts]).max(axis=0).round(6).tolist()
        return replace(
            source,
            runs=source.runs + max(count, outside),
            outside=source.outside + outside,
            worst=(position, yaw),
        )

    def most_in_each(self, metres: float) -> Array:
        """Return the most excess (N, 2) in each stretch of some length. The last takes the remainder."""
        count, stretches = self._cut(metres)
        most = [self.amounts[stretches == index].max(axis=0) for index in np.unique(stretches)]
        return np.reshape(most[:count], (-1, 2))

    def _cut(self, metres: float) -> tuple[int, Array]:
        """Return the number of whole stretches, and the stretch of each measurement."""
        count = int(self.driven.max(initial=0.0) // metres)
        return count, np.minimum(self.driven // metres, max(count - 1, 0))


def recorded_excess(
    record: RunRecord, log: SensorLog, robot: Robot, allowance: Allowance
) -> Excess:
    """Measure runs on a real floor by their scans. Raises InputError if those cannot judge them."""
    assert robot.lidar is not None
    pieces = _pieces(record, robot.model)
    if not pieces:
        raise InputError("it holds no trajectory of the closed loop")
    bounds = np.vstack([np.asarray(piece.bounds)[np.asarray(piece.along) > 0] for piece in pieces])
    if np.abs(bounds.min(axis=0) - allowance.bound.at_rest[1:]).max() > _SAME_BOUND:
        raise InputError("it was driven with other margins, or another drift or error table")
    times, poses, share = matched_poses(log, robot, robot.lidar)
    if share < _LEAST_MATCHED:
        raise InputError(
            f"its scans measure only {share:.0%} of the way; drive where walls that face several "
            "ways are within 3 m"
        )
    return measure_excess(record, Track(times, poses), robot.model, robot.drift)


def needed_at_rest(
    record: RunRecord, truth: Track | None, model: RobotModel, drift: Drift
) -> Array:
    """Return, for each metre driven, the least bound at rest (N, 2) with which pieces would have held it.

    That is in position and in yaw, with no margin.
    """
    if not (pieces := _pieces(record, model)):
        return np.zeros((0, 2))
    # A reference's first piece begins with standing, and so shows the bound at rest then in force.
    preview = motion_for(model, drift).preview
    firsts = [reference[0].trajectory for reference in record.references(preview)]
    standing = [np.min(np.asarray(first.bounds), axis=0) for first in firsts if first in pieces]
    if not standing:
        return np.zeros((0, 2))
    excess = measure_excess(record, truth, model, drift)
    return np.asarray(np.max(standing, axis=0) + excess.most_in_each(1.0))


def _pieces(record: RunRecord, model: RobotModel) -> list[Trajectory]:
    """Return the closed loop's trajectories. Older releases sent some with no bound along the heading."""
    pieces = [
        message
        for _, message in record.messages
        if isinstance(message, Trajectory) and np.any(message.along)
    ]
    digest = model.digest()
    if any(piece.digest != digest for piece in pieces):
        raise InputError("it was driven with another robot file or other gains")
    return pieces


def measure_excess(
    record: RunRecord, truth: Track | None, model: RobotModel, drift: Drift
) -> Excess:
    """Hold the odometry and any true poses, in any fixed frame, against each piece's bound."""
    motion = motion_for(model, drift)
    odometry, lost = _mended(record.odometry)
    has_truth = truth is not None
    truth = truth or odometry
    driven = [np.zeros(0)]
    amounts = [np.zeros((0, 2))]
    before = 0.0
    for reference in record.references(motion.preview):
        read = odometry.during(reference)
        seen = truth.during(reference)
        if record.ended_outside(reference):
            # It stopped the robot at once, so the excess may be too slight to measure again.
            ends = np.array([reference[0].taken, *truth.time[seen]])
            driven.append(before + lengths_along(as_complex(_wanted(reference, ends)[0]))[-1:])
            amounts.append(np.array([[_BARELY, -np.inf]]))
        if not (len(read) and len(seen)):
            continue
        # The tracker makes up only for the steps that were lost since it set off.
        believed = replace(odometry, poses=odometry.poses - lost[read[0]])
        late = drift.wheel_delay / 2  # as the tracking law takes it
        measured = _past_bound(
            motion, reference, believed.time[read], believed.poses[read], np.zeros(3), late
        )
        # Along the reference, since noise would lengthen a measured path
        lengths = before + lengths_along(as_complex(_wanted(reference, truth.time[seen])[0]))
        amounts.append(measured)
        driven.append(np.interp(believed.time[read], truth.time[seen], lengths))
        before = lengths[-1]
        if has_truth:
            planned = np.array([followed.taken for followed in reference])
            anchors = _anchors(truth, seen, planned, notice_for(motion))
            poses, allowed = _since(truth, anchors, seen, believed, drift)
            amounts.append(_past_bound(motion, reference, truth.time[seen], poses, allowed))
            driven.append(lengths)
    return Excess(np.concatenate(driven), np.vstack(amounts))


def _mended(readings: Array) -> tuple[Track, Array]:
    """Return the odometry without its driver's backward steps, and what was added (N, 3) for those."""
    steps = [lost_step(old[1:4], new[1:4], new[4], new[5]) for old, new in pairwise(readings)]
    lost = np.zeros((len(readings), 3))
    lost[1:, :2] = as_pairs(np.cumsum(np.array(steps, dtype=complex)))
    poses = np.column_stack([readings[:, 1:3], np.unwrap(readings[:, 3])])
    return Track(readings[:, 0], poses + lost), lost


def _anchors(truth: Track, seen: Array, planned: Array, notice: float) -> Array:
    """Return, for some true poses, the last one before the piece then in force was planned."""
    pieces = np.maximum(np.searchsorted(planned, truth.time[seen] - notice) - 1, 0)
    return np.asarray(np.maximum(np.searchsorted(truth.time, planned[pieces]) - 1, 0))


def _since(
    truth: Track, anchors: Array, seen: Array, believed: Track, drift: Drift
) -> tuple[Array, Array]:
    """Return true poses as if the odometry had been right at their anchors, and the drift allowed since.

    That is (N, 3): along the heading, in any direction, and in yaw.
    """
    then, now = truth.poses[anchors], truth.poses[seen]
    places = as_complex(believed.at(truth.time[anchors] + drift.wheel_delay))
    yaws = believed.at(truth.time[anchors])[:, 2]
    moves = as_complex(now - then)
    turns = now[:, 2] - then[:, 2]
    places = places + moves * np.exp(1j * (yaws - then[:, 2]))

    share = max(np.abs(drift.shortfall))
    sideways = (moves * np.exp(-1j * now[:, 2])).imag
    since = np.abs(moves), np.abs(turns), truth.time[seen] - truth.time[anchors]
    turn_rates = np.diff(truth.poses[:, 2]) / np.diff(truth.time)
    swayed = np.append(
        0, sway(np.diff(as_complex(truth.poses)), turn_rates, drift.wheel_delay).cumsum()
    )
    around = (
        share * np.abs(sideways) + drift.scatter(*since) + np.abs(swayed[seen] - swayed[anchors])
    )
    around += drift.slip_per_turn * np.abs(turns)
    allowed = np.column_stack([share * np.abs(moves), around, drift.heading(*since)])
    return np.column_stack([as_pairs(places), yaws + turns]), allowed


def _past_bound(
    motion: MotionModel,
    reference: list[Followed],
    times: Array,
    poses: Array,
    allowed: Array,
    late: float = 0.0,
) -> Array:
    """Return how far poses are past the bound, in position and yaw, with more `allowed` for drift.

    Their positions are `late` seconds older than their times.
    """
    wanted, bounds = _wanted(reference, times)
    wanted[:, :2] = _wanted(reference, times - late)[0][:, :2]
    along, around, yaw = (bounds + allowed).T
    # Its bounds make a box, and drift in any direction widens both sides of that.
    if motion.slides:
        along = along + allowed[..., 1]
    error = as_complex(poses - wanted) * np.exp(-1j * wanted[:, 2])
    turn = np.abs(wrap_angle(poses[:, 2] - wanted[:, 2]))
    return np.column_stack([motion.beyond(error, along, around), turn - yaw])


def _wanted(reference: list[Followed], times: Array) -> tuple[Array, Array]:
    """Return the reference's states at rising times, and its bounds: along, around and in yaw."""
    cuts = np.searchsorted(times, [followed.taken for followed in reference[1:]])
    states = []
    bounds = []
    for followed, part in zip(reference, np.split(times, cuts), strict=True):
        trajectory = followed.trajectory
        elapsed = part - followed.began
        assert trajectory.bounds is not None
        assert trajectory.along is not None
        steps = np.searchsorted(trajectory.time[1:-1], elapsed, side="right")
        states.append(interpolate(trajectory.time, trajectory.states[None], elapsed)[0])
        bounds.append(np.column_stack([trajectory.along[steps], trajectory.bounds[steps]]))
    return np.vstack(states), np.vstack(bounds)
