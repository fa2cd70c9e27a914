"""The error collector's decisions: which plan to drive next, and what to keep of it."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from parc_core import InputError
from parc_core.arrays import Array, rotation
from parc_core.io.recordings import RolloutFolder
from parc_core.planning.chains.legs import joined, moves_to, stops_toward, turned_to
from parc_core.poses import as_complex, lengths_along
from parc_core.robots import Paths
from parc_core.robots.turtlebot3.wheeled import COAST_TIME, WheeledModel
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import OdometryLog, Reading
from parc_core.safety.report import Cause, Report, aborted
from parc_core.safety.trajectory import Trajectory
from parc_core.tracking.alignment import aligned, clock_offset, deviation
from parc_core.tracking.cases import MAIN, Case, cases
from parc_core.tracking.recorded import Recording

LEASH = (0.08, 0.5)
"""How far, in metres and radians, the tracker lets a robot stray while its error is unknown."""

_SLACK = 0.03  # m kept in hand when choosing where to begin, for the error in getting there
_TRIES = 3
_PAUSE = 1.0  # s of steady time between a stop and the next plan
_NO_ANSWER = 5.0  # s of steady time


@dataclass(frozen=True, eq=False)
class Job:
    """One rollout to make."""

    label: str
    case: Case
    plans: Paths  # one plan, from the origin


def jobs(model: WheeledModel, rollouts: int, leg_rollouts: int, seed: int) -> list[Job]:
    """Return the corners of the parameter box, then random single plans, then random legs.

    A job depends on its label and the seed alone, so a collection can be resumed or extended. The
    corners are not random, and come first so that they fit the bound and do not calibrate it.
    """
    main, *chained = cases(model).values()
    flow = model.planning.flow
    corners = np.array(
        list(itertools.product(*zip(flow.lower.min(axis=0), flow.upper.max(axis=0), strict=True)))
    )
    cells = flow.holds(np.tile(corners, (len(flow), 1, 1))).argmax(axis=0)
    plans = [Paths(main.time, knots[None]) for knots in flow.states(cells, corners)][:rollouts]
    plans += [
        main.sample(1, np.random.default_rng([seed, 0, index]))
        for index in range(len(plans), rollouts)
    ]
    found = [Job(f"{MAIN}_{index:05}", main, plan) for index, plan in enumerate(plans)]
    for index in range(leg_rollouts):
        rng = np.random.default_rng([seed, 1, index])
        case = chained[rng.integers(len(chained))]
        found.append(Job(f"leg_{index:05}", case, case.sample(1, rng)))
    return found


@dataclass(eq=False)
class _Attempt:
    trajectory: Trajectory
    job: Job | None  # None while only moving to where the next job fits
    sent: Instant
    rest: tuple[Array, Array]  # the pose before it, as truth and as odometry
    truth: list[tuple[float, float, Array]] = field(default_factory=list)  # stamp, arrival, pose
    began: float | None = None
    is_over: bool = False


class ErrorCollectorLogic:
    """Drives jobs one after another inside a patch of floor, and saves each as it ends."""

    def __init__(
        self,
        model: WheeledModel,
        todo: list[Job],
        folder: RolloutFolder,
        settings: dict[str, object],
        patch: Array,
        send: Callable[[Trajectory | None], None],
        report: Callable[[Report], None],
    ) -> None:
        """`patch` holds the corners of the box that the robot's position must stay in."""
        self._model = model
        self._folder = folder
        self._settings = settings
        self._send = send
        self._report = report
        self._patch = patch
        self._inner = patch + np.array([[LEASH[0]], [-LEASH[0]]])  # where plans may lie
        for _ in folder.read(settings):  # It raises now if the folder holds another collection.
            pass
        self._total = len(todo)
        self._todo = deque(job for job in todo if not folder.has(job.label))
        for job in self._todo:
            self._place_for(job, self._patch.mean(axis=0))
        self.odometry = OdometryLog(model.drive, timeout=1.0)
        self._truth: tuple[Reading, Instant] | None = None
        self._attempt: _Attempt | None = None
        self._failures = 0
        self._resume_at = 0.0
        self._began: tuple[float, float] | None = None  # steady time, and the seconds left then
        self.outcome: Report | None = None

    def on_truth(self, reading: Reading, now: Instant) -> None:
        """Take a pose to measure against."""
        self._truth = reading, now
        if self._attempt:
            self._attempt.truth.append((reading.stamp or now.ros, now.ros, reading.pose))

    def on_tracker(self, report: Report, now: Instant) -> None:
        """Take the tracker's news. News of an earlier attempt, which may come late, is ignored."""
        attempt = self._attempt
        if not (attempt and report.is_about(attempt.trajectory.stamp)):
            return
        if report.state == "tracking":
            attempt.began = report.values.get("start_time")
        elif report.state == "reached" and attempt.began is not None:
            attempt.is_over = True
        elif report.state == "aborted":
            self._fail(report.cause or Cause.TRACKER, report.sentence, now)

    def cancel(self) -> None:
        """End the collection, even between rollouts."""
        if not self.outcome:
            self._attempt = None
            self._send(None)
            sentence = "The collection was cancelled; run it again to resume."
            self._end(aborted(Cause.CANCELLED, sentence))

    def poll(self, now: Instant) -> str | None:
        """Save the rollout that has ended and start the next. Says what it is waiting for, if stuck."""
        if self._attempt:
            self._watch(self._attempt, now)
        if self._attempt or self.outcome or now.steady < self._resume_at:
            return None
        if not self._todo:
            self._end(
                Report("collected", f"All {self._total:,} rollouts are in {self._folder.path}.")
            )
        elif problem := self.odometry.problem(now):
            return problem
        elif not self._truth or now.steady - self._truth[1].steady > 1.0:
            return "No ground truth is arriving; check truth_topic."
        elif self.odometry.at_rest():
            self._begin(self._todo[0], self._truth, now)
        return None

    def _watch(self, attempt: _Attempt, now: Instant) -> None:
        """Finish an attempt that is over, and fail one that the tracker has not answered."""
        if attempt.began is None:
            is_late = now.steady > attempt.sent.steady + _NO_ANSWER
        else:
            ends = attempt.began + attempt.trajectory.time[-1] + COAST_TIME
            if attempt.is_over and now.ros >= ends:
                self._finish(attempt, now)
                return
            is_late = now.ros > ends + _NO_ANSWER
        if is_late:
            self._fail(Cause.TRACKER, "The tracker did not answer.", now)

    def _begin(self, job: Job, truth: tuple[Reading, Instant], now: Instant) -> None:
        pose = self.odometry.latest.pose
        plans = job.plans
        self._began = self._began or (now.steady, self._seconds_left())
        if not _within(pose[None], self._patch):
            sentence = (
                f"The robot, at {pose[:2].round(2).tolist()}, is too near the edge of its patch."
            )
            self._end(aborted(Cause.PATCH, sentence))
            return
        # A leg is laid beside the robot, so that it begins with an error from its entry set.
        start = pose if plans.offsets is None else pose - plans.offsets[0]
        time = plans.time
        states = aligned(plans.states[0], np.zeros(3), start)
        measured = True
        if not _within(states, self._inner):
            time, states = self._way_to(pose, self._place_for(job, pose[:2]))
            measured = False
        entry = float(self._model.entries[job.case.level, 0]) if measured and job.case.leg else 0.0
        bounds = np.tile(LEASH, (len(time), 1))
        trajectory = Trajectory(
            time, states, self.odometry.latest.frame, now.ros, bounds, self._model.digest(), entry
        )
        self._attempt = _Attempt(trajectory, job if measured else None, now, (truth[0].pose, pose))
        self.on_truth(*truth)
        self._send(trajectory)

    def _place_for(self, job: Job, position: Array) -> Array:
        """Return the pose nearest a position from which a job's plan stays in the patch."""
        options = []
        for heading in np.linspace(-np.pi, np.pi, 24, endpoint=False):
            path = job.plans.states[0, :, :2] @ rotation(heading).T
            lower = self._inner[0] + _SLACK - path.min(axis=0)
            upper = self._inner[1] - _SLACK - path.max(axis=0)
            if (lower <= upper).all():
                options.append(np.append(np.clip(position, lower, upper), heading))
        if not options:
            longest = max(
                lengths_along(as_complex(waiting.plans.states[0]))[-1] for waiting in self._todo
            )
            side = np.ceil(10 * (longest + 2 * (_SLACK + LEASH[0]))) / 10
            raise InputError(
                "parameter patch: it is too small for the longest plans; "
                f"give it {side:.1f} m each way, and the robot's own diameter more"
            )
        return min(options, key=lambda pose: float(np.linalg.norm(pose[:2] - position)))

    def _way_to(self, pose: Array, target: Array) -> tuple[Array, Array]:
        stops = [pose, *stops_toward(self._model, pose, target[:2])]
        stops.append(turned_to(stops[-1], 2, target[2]))
        return joined(
            [
                move
                for ends in itertools.pairwise(stops)
                for move in moves_to(self._model, *ends) or []
            ]
        )

    def _finish(self, attempt: _Attempt, now: Instant) -> None:
        self._attempt = None
        if not (job := attempt.job) or attempt.began is None:
            return
        stamps, arrivals, poses = map(np.array, zip(*attempt.truth, strict=True))
        time = stamps + clock_offset(stamps, arrivals) - attempt.began
        plan = attempt.trajectory
        time[0] = min(time[0], 0.0)  # The first pose is the one at rest.
        errors = deviation(plan.time, plan.states, time, aligned(poses, *attempt.rest))
        recording = Recording(job.label, job.case.key, time, errors)
        try:
            recording.step_errors(self._model)
        except InputError as error:
            self._fail(Cause.ODOMETRY, f"The ground truth had gaps ({error}).", now)
            return
        self._folder.save(job.label, recording, self._settings)
        self._todo.popleft()
        self._failures = 0
        assert self._began is not None
        left = self._seconds_left()
        done = self._total - len(self._todo)
        left *= (now.steady - self._began[0]) / now.rate / (self._began[1] - left)
        values: dict[str, float] = {"done": done, "total": self._total, "seconds_left": round(left)}
        self._report(
            Report(
                "collecting",
                f"{done:,} of {self._total:,} rollouts saved; about {left / 60:.0f} min left.",
                values,
            )
        )

    def _seconds_left(self) -> float:
        return float(sum(job.plans.time[-1] + COAST_TIME for job in self._todo))

    def _fail(self, cause: Cause, sentence: str, now: Instant) -> None:
        self._attempt = None
        self._resume_at = now.steady + _PAUSE
        self._failures += 1
        self._send(None)
        # Trying again after too large an error would hide that error from the bound.
        if cause in (Cause.LEFT_BOUND, Cause.CANCELLED) or self._failures >= _TRIES:
            stopped = f"Collection stopped at {self._todo[0].label}; run it again to resume."
            self._end(aborted(cause, f"{stopped} {sentence}"))

    def _end(self, report: Report) -> None:
        self.outcome = report
        self._report(report)


def _within(states: Array, box: Array) -> bool:
    return bool(((states[:, :2] >= box[0]) & (states[:, :2] <= box[1])).all())
