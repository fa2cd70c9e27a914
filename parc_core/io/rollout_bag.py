"""Rollouts of single plans and of the legs of chains, from a rosbag2."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from parc_core.arrays import Array, interpolate
from parc_core.exceptions import InputError
from parc_core.io.bags import (
    STATUS,
    TRAJECTORY,
    Messages,
    Topic,
    knots_of,
    pose_of,
    read_topics,
    seconds,
)
from parc_core.io.statuses import read_status
from parc_core.planning.chains.legs import split_into_legs
from parc_core.robots import RobotModel
from parc_core.robots.model import Leg
from parc_core.safety.report import Cause, Report
from parc_core.tracking.alignment import aligned, clock_offset, deviation
from parc_core.tracking.cases import MAIN, Case
from parc_core.tracking.measure import error_norms
from parc_core.tracking.recorded import Recording

_COAST = 0.5  # s after a plan that still belong to it
_OUT_OF_ORDER = 0.1  # s by which a recorder may hear two topics in the wrong order


@dataclass(frozen=True, eq=False)
class _Run:
    """One plan that the tracker began."""

    name: str
    time: Array
    states: Array
    entry: float  # m: the radius of the entry set in which the error collector began it, or 0
    arrival: float  # of the tracker's news, on the recorder's clock
    lag: float  # by which that clock is ahead of the tracker's
    ended: float  # seconds into the plan, or infinity if the bag ends first
    has_reached: bool  # Otherwise it was stopped.


def read_bag(
    path: Path, model: RobotModel, odom: str, truth: str | None
) -> tuple[list[Recording], int]:
    """Return each finished single plan or leg in a bag, and how many runs gave none.

    The closed loop's runs are passed over. Any run that left its error bound is an error, since a
    bound measured without it would be too small.
    """
    if model.state_names != ("x", "y", "yaw"):
        raise InputError(f"{path}: bags can be read for ground robots only; use a CSV log")
    poses_topics = [Topic(name, ("nav_msgs/msg/Odometry",)) for name in (odom, truth) if name]
    topics = read_topics(path, [TRAJECTORY, STATUS, *poses_topics])
    odometry = _track(topics[odom])
    true_track = _track(topics[truth]) if truth else None
    reports = [(at, read_status(message)) for at, message in topics[STATUS.name]]
    for at, report in reports:
        if report.cause is Cause.LEFT_BOUND:
            raise InputError(
                f"{path}: at {at:.1f} s a run left its error bound, so its error is unknown; "
                "record with error_collector"
            )
    recordings = []
    left_out = 0
    for run in _runs(path, model, reports, topics[TRAJECTORY.name]):
        found = list(_rollouts(run, model, odometry, true_track)) if run else []
        recordings += found
        left_out += not found
    return recordings, left_out


def _runs(
    path: Path, model: RobotModel, reports: list[tuple[float, Report]], trajectories: Messages
) -> Iterator[_Run | None]:
    """Yield each run outside the closed loop, or None for one whose plan the recorder missed."""
    for index, (arrival, report) in enumerate(reports):
        if report.state != "tracking":
            continue
        plans = [
            plan
            for sent, plan in trajectories
            if sent <= arrival + _OUT_OF_ORDER
            and plan.points
            and report.is_about(seconds(plan.header.stamp))
        ]
        if not plans:
            yield None
        elif not "".join(plans[-1].joint_names[1:2]).startswith("piece_bound/"):
            began = report.values.get("start_time", arrival)
            name = f"{path}, the run at {began:.1f} s"
            ended, has_reached = _ending(arrival, plans[-1], reports[index + 1 :], trajectories)
            plan = _plan(name, plans[-1], model)
            yield _Run(name, *plan, arrival, arrival - began, ended - arrival, has_reached)


def _ending(
    began: float, plan: Any, later: list[tuple[float, Report]], trajectories: Messages
) -> tuple[float, bool]:
    """Return when a run ended, on the recorder's clock, and whether it had reached its plan's end."""
    stamp = seconds(plan.header.stamp)
    ending = np.inf
    for at, report in later:
        is_ours = report.is_about(stamp)
        if is_ours and report.state == "reached":
            return at, True
        if report.state == "tracking" or (is_ours and report.state in ("aborted", "waiting")):
            ending = at
            break
    others = [
        sent
        for sent, other in trajectories
        if sent > began and other.header.stamp != plan.header.stamp
    ]
    return min([ending, *others]), False


def _rollouts(
    run: _Run, model: RobotModel, odometry: Array, truth: Array | None
) -> Iterator[Recording]:
    """Yield the single plan or the legs of a run, up to where it was stopped or the bag ends."""
    parts: list[tuple[Leg | None, slice]] = [*split_into_legs(model, run.time, run.states)]
    if not parts and run.time.shape == model.time.shape and np.allclose(run.time, model.time):
        parts = [(None, slice(None))]
    for leg, knots in parts:
        begin, end = run.time[knots][[0, -1]]
        until = end
        if end == run.time[-1]:  # The robot comes to rest, and may then set off again at once.
            until = np.clip(run.ended, end, end + _COAST)
        if not run.has_reached and until + _OUT_OF_ORDER > run.ended:
            return
        time, poses = _during(run, odometry if truth is None else truth, begin, until)
        if not len(time) or time[-1] < end:
            return
        if truth is not None:  # Drift counts from the start of each leg, as the collector's does.
            read_at, read = _during(run, odometry, begin, until)
            poses = aligned(poses, poses[0], interpolate(read_at, read[None], time[:1])[0, 0])
        errors = deviation(run.time, run.states, time, poses)
        case = Case(model, leg, _entry_level(model, run.entry, errors[0])).key if leg else MAIN
        yield Recording(run.name, case, time - begin, errors)


def _entry_level(model: RobotModel, entry: float, error: Array) -> int:
    """Return the entry set that the collector named, or else the smallest that holds a leg's first error."""
    if entry:
        return int(np.abs(model.entries[:, 0] - entry).argmin())
    holds = (error_norms(model, error) <= model.entries).all(axis=1)
    return int(holds.argmax()) if holds.any() else len(model.entries) - 1


def _track(messages: Messages) -> Array:
    """Return rows of arrival, stamp, x, y and a yaw that does not wrap."""
    rows = [
        (
            at,
            seconds(message.header.stamp),
            *pose_of(message.pose.pose.position, message.pose.pose.orientation),
        )
        for at, message in messages
    ]
    track = np.reshape(rows, (-1, 5))
    track[:, 4] = np.unwrap(track[:, 4])
    return track


def _plan(name: str, message: Any, model: RobotModel) -> tuple[Array, Array, float]:
    """Return a trajectory's times and states, and the radius of the entry set that it names."""
    names = message.joint_names
    bounded = len(names) > 1 and names[1].startswith("error_bound/")
    if any(len(point.transforms) <= bounded for point in message.points):
        raise InputError(f"{name}: a point of its trajectory lacks a transform")
    if bounded and names[1] != f"error_bound/{model.digest()}":
        raise InputError(f"{name} was driven with another robot file or other gains")
    time, states = knots_of(message)
    return time, states, message.points[0].transforms[1].translation.z if bounded else 0.0


def _during(run: _Run, track: Array, begin: float, end: float) -> tuple[Array, Array]:
    """Return the times into a run, and the poses, from just before `begin` to just after `end`.

    The tracker's clock may be neither the recorder's nor the robot's.
    """
    near = track[np.abs(track[:, 0] - run.arrival) < 1.0]
    if not len(near):
        raise InputError(f"{run.name} has no odometry")
    offset = clock_offset(near[:, 1], near[:, 0] - run.lag)
    time = track[:, 1] + offset - (run.arrival - run.lag)
    first = max(0, int(np.searchsorted(time, begin, side="right")) - 1)
    last = int(np.searchsorted(time, end)) + 1
    return time[first:last], track[first:last, 2:]
