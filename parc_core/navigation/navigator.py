"""The closed loop: odometry and scans in, proven trajectories out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from time import perf_counter

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.navigation.clocks import Instant
from parc_core.navigation.course import path_places
from parc_core.navigation.goal import Goal
from parc_core.navigation.mission import Mission
from parc_core.navigation.odometry import OdometryLog, Reading
from parc_core.navigation.reference import Reference, notice_for
from parc_core.navigation.report import Cause, Report, aborted
from parc_core.navigation.room import body_table
from parc_core.navigation.surroundings import Surroundings
from parc_core.navigation.told import Told
from parc_core.navigation.trajectory import PAUSE, Trajectory
from parc_core.navigation.watchdog import Watchdog
from parc_core.planning.commit import Prover
from parc_core.planning.pieces import SpeedLimit
from parc_core.planning.refusals import length, refuse_start
from parc_core.planning.result import Status
from parc_core.poses import as_pairs, compose, from_frame, inverse, within_a_turn
from parc_core.sensing.memory import Discs, Edge
from parc_core.sensing.sweep import Scan
from parc_core.tracking.run_risk import covering, run_risk, why_no_risk
from parc_core.tracking.table import HOW_TO_COVER, PIECES
from parc_core.world import check
from parc_core.world.occupancy import OccupancyMap
from parc_core.world.robot import Robot, wheeled
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import Box, Shape, coordinates, moved

_LEAST_PERIOD = 0.15  # s between cycles. Each waits for a new scan as well.
_SETTLE = 0.3  # s after a stop before the robot is taken to be at rest
_SLOW = 0.2  # of the gentle velocity: the pace of the last piece
_HEADING_RANGE = 2.5  # times the error in yaw: the least, so that some headings count as reached


class Navigator:
    """Takes a differential drive to a goal by its lidar and odometry.

    Give it every odometry reading and scan, and call `step` at 20 Hz or more. Each trajectory that
    it returns replaces the last, ends at rest and lies in space known to be free, so it is safe to
    finish if no other follows. It gives up after `patience` seconds without a route or without
    odometry, or `scan_timeout` seconds without a scan that it can place. Raises InputError unless the
    robot has a lidar, and each source of its error table has legs or closed-loop runs.
    """

    def __init__(self, robot: Robot, *, patience: float = 20.0, scan_timeout: float = 3.0) -> None:
        model = wheeled(robot)
        if robot.lidar is None:
            raise InputError("the closed loop needs a lidar, and this robot has none")
        if reason := robot.errors.uncovered(PIECES):
            raise InputError(f"the closed loop is off, since {reason}; {HOW_TO_COVER}")
        if not (0 < patience < np.inf and 0 < scan_timeout < np.inf):
            raise InputError("patience and scan_timeout must be positive and finite")
        self._robot, self._digest = robot, model.digest()
        self._notice = notice_for(model.controller)
        self._patience, self._watchdog = patience, Watchdog(patience, scan_timeout)
        self._prover, self._odometry = Prover(robot, model), OdometryLog(model.drive, np.inf)
        self._creeper = self._prover.creeping()
        self._known = self._new_surroundings()
        _warm_up(robot, self._known.scale.unit)
        self._mission: Mission | None = None
        self._reference: Reference | None = None
        self._last_stop: Array | None = None  # where the last reference ended
        self._edge: Edge | None = None
        self._must_stop = self._lost_obstacles = False
        self._hold: str | None = None
        self._cycled = self._stopped = -np.inf
        self._status = Report("idle", "There is no goal.")
        self.cycle_time: float | None = None
        """The seconds that the last `step` took, or None if it had no scan to work on."""

    @property
    def status(self) -> Report:
        """Its `state` is idle, planned, waiting, reached, aborted or a refusal. `sentence` says why.

        An abort has a `cause` for programs to read.
        """
        if not self._mission:
            return self._status
        if self._hold:
            return Report("waiting", self._hold)
        status = self._mission.status
        return self._with_risk(status, self._mission) if status.state == "planned" else status

    @property
    def is_active(self) -> bool:
        """Whether there is a goal that has not ended."""
        return self._mission is not None

    @property
    def remaining(self) -> float | None:
        """The metres along the route to the goal, or None while there is no route."""
        return self._mission.remaining if self._mission else None

    def add_odometry(
        self, stamp: float, pose: ArrayLike, speed: float, turn_rate: float
    ) -> str | None:
        """Take a reading: (x, y, yaw), and the velocity.

        If the odometry has jumped, this ends the goal, empties the memory and returns a sentence.
        Obstacles that had been set must then be set again.
        """
        state = coordinates(pose, "the odometry's pose")
        if state.shape != (3,) or not np.isfinite([stamp, speed, turn_rate]).all():
            raise InputError("odometry is a stamp, a pose (x, y, yaw), a speed and a turn rate")
        newest = self._odometry.newest
        if newest and newest.stamp == stamp:
            return None
        jump = self._odometry.add(
            Reading(state, speed, turn_rate, stamp, ""), Instant(stamp, stamp)
        )
        if jump:
            self._end(aborted(*jump))
            told, sketch = self._known.told, self._known.sketch
            self._lost_obstacles |= bool(told.obstacles or told.grid or sketch.grid)
            self._known, self._edge = self._new_surroundings(), None
        self._known.poses.add(stamp, state, speed, turn_rate, parked=self._reference is None)
        return jump[1] if jump else None

    def add_scan(self, scan: Scan) -> None:
        """Take a scan. Its stamp is on the odometry's clock."""
        self._known.add_scan(scan)

    def set_obstacles(
        self,
        obstacles: Sequence[Shape],
        map: OccupancyMap | None = None,
        *,
        map_guides: bool = False,
        keep_out: OccupancyMap | None = None,
    ) -> None:
        """Replace the obstacles that the robot is told of, in the odometry's frame as it is now.

        They are hard, whatever the lidar shows. With `map_guides` the map is not: it only suggests a route.
        The blocked cells of `keep_out` are hard in any case.
        """
        pose, frame = self._pose("obstacles"), self._known.odometry_in_chart
        hard_map = replace(keep_out, open_edges=True) if keep_out else None
        if map and not map_guides:
            hard_map = map.overlaid(keep_out) if keep_out else map
        if hard_map:
            hard_map = hard_map.cleared_under(self._robot.solid, pose)
        scenario = Scenario(
            self._robot, within_a_turn(pose), Box([0, 0], [0, 0]), obstacles, map=hard_map
        )
        covered = self._known.position if refuse_start(scenario) else None
        self._known.told = Told(scenario.obstacles, hard_map, frame, covered)
        self._known.sketch = Told((), map if map_guides else None, frame)
        self._lost_obstacles = False

    def set_goal(
        self,
        goal: Shape,
        heading: tuple[float, float] | None = None,
        bounds: Box | None = None,
        *,
        path: ArrayLike | None = None,
    ) -> None:
        """Begin a new goal, in the odometry's frame as it is now. The arguments are as in Scenario.

        From then on the goal is a place in the room, which scan matching keeps as the odometry drifts.
        Given a `path` of points (N, 2), the robot keeps near it on the way, and goes round what blocks it.
        """
        placed, places = self._placed(goal, heading, bounds), self._placed_path(path)
        refusal = self._refusal(placed, goal, heading, bounds)
        if refusal:
            self._end(refusal)
            return
        self._mission = Mission(
            self._robot, self._prover, self._known, placed, self._patience, places
        )
        self._watchdog.restart()

    def move_goal(
        self,
        goal: Shape,
        heading: tuple[float, float] | None = None,
        *,
        path: ArrayLike | None = None,
    ) -> None:
        """Say where the goal and its path lie now, after localisation has corrected the robot's pose."""
        if self._mission:
            placed = self._placed(goal, heading, None)
            placed.bounds = self._mission.goal.bounds
            self._mission.move_goal(placed, self._placed_path(path))

    def limit_speed(
        self, speed: float = np.inf, turn_rate: float = np.inf, reverse: float = np.inf
    ) -> None:
        """Keep later pieces under some m/s, rad/s, and m/s in reverse. Left out, a limit is lifted."""
        self._prover.limit = self._creeper.limit = SpeedLimit(speed, turn_rate, reverse)

    def hold(self, sentence: str | None) -> None:
        """Stop the robot and keep its goal, for the reason given. With None it goes on."""
        if sentence:
            self._stop()
        elif self._hold and self._mission:
            self._mission.resume(self._cycled)
        self._hold = sentence

    def interrupt(self, sentence: str) -> None:
        """Say that the tracker has stopped the robot for a passing cause. It sets off again from rest."""
        self._stop()
        if self._mission:
            self._mission.wait(sentence, self._cycled)
            if self._mission.is_over:
                self._end(self._mission.status)

    def cancel(
        self, sentence: str = "The goal was cancelled.", cause: Cause = Cause.CANCELLED
    ) -> None:
        """End the goal. The next `step` stops the robot."""
        self._end(aborted(cause, sentence))

    def step(self, now: float) -> Trajectory | None:
        """Run a cycle if a scan is waiting, and return the new trajectory if there is one.

        `now` is on the clock by which trajectories are followed, which need not be the odometry's.
        """
        began, self.cycle_time, trajectory = perf_counter(), None, None
        if now < self._cycled:
            self._end(aborted(Cause.CLOCK, "The clock jumped back."))
            self._cycled = self._stopped = -np.inf
        if self._known.has_scans and now - self._cycled >= _LEAST_PERIOD:
            self._cycled = now
            if edge := self._known.update(now):
                self._edge = edge
                trajectory = self._cycle(now, edge)
                self.cycle_time = perf_counter() - began
        newest = self._odometry.newest
        problem = self._watchdog.problem(now, newest.stamp if newest else None)
        if problem and self._mission:
            self._end(aborted(*problem))
        if self._must_stop:
            self._must_stop, self._reference, self._stopped = False, None, now
            return PAUSE
        return trajectory

    def _cycle(self, now: float, edge: Edge) -> Trajectory | None:
        """Join a proven piece to the reference, or else make sure that the reference is still clear."""
        pose, at_rest = self._known.poses.pose, self._is_at_rest(now)
        if at_rest and self._reference:
            self._last_stop, self._reference = self._reference.states[-1], None
        mission, held = self._mission, self._reference
        if held and not held.is_followed(now, pose):
            self._stop()
        can_plan = bool(held or at_rest)
        self._watchdog.note_scan(now, can_plan)
        if self._must_stop or self._hold or not (mission and self._known.is_ready and can_plan):
            return None

        bounds, frame = self._prover.bound.at_rest, self._known.poses.in_odometry
        reference = held or Reference.standing(now, self._anchor(pose), frame, bounds, self._notice)
        handover = reference.handover(now, pose)
        piece = mission.next_piece(now, handover, edge.discs, at_rest) if handover else None
        if at_rest and mission.must_creep and not mission.is_over:
            bounds = self._creeper.bound.at_rest
            reference = Reference.standing(now, pose, frame, bounds, self._notice)
            handover, piece = (
                reference.handover(now, pose),
                mission.creep(self._creeper, pose, edge.discs),
            )
        if mission.is_over:
            arrived = mission.status.state == "reached"
            self._end(self._with_risk(mission.status, mission) if arrived else mission.status)
        elif handover and piece:
            self._reference = reference.joined(handover, piece, now)
            return self._reference.trajectory("", self._digest)
        elif held and self._is_obstructed(held.remaining(now), edge.discs):
            self._stop()
        return None

    def _new_surroundings(self) -> Surroundings:
        _, around, yaw = self._creeper.bound.at_rest
        return Surroundings(self._robot, self._prover.scale, (around, yaw))

    def _with_risk(self, status: Report, mission: Mission) -> Report:
        """Add the chance of leaving the error bound in the whole run, once there is a route."""
        if (metres := mission.length) is None:
            return status
        sources, conditions = self._robot.run_sources, self._prover.conditions
        if (risk := run_risk(covering(sources, conditions), metres)) is None:
            return replace(status, sentence=f"{status.sentence} {why_no_risk(sources, conditions)}")
        figures = {"metres": metres, "eps": risk.eps, "confidence": risk.confidence}
        values = {**status.values, **figures, "rollouts": risk.runs}
        return Report(status.state, f"{status.sentence} {risk}", values)

    def _anchor(self, pose: Array) -> Array:
        """Return the state to set off from: where the last reference ended, if the robot is still there.

        Starting from the measured pose would count the error twice, and could wedge it in a door.
        """
        if self._last_stop is None:
            return pose
        error = np.abs(compose(inverse(self._last_stop), pose))
        return self._last_stop if (error < self._prover.resting_error).all() else pose

    def _is_at_rest(self, now: float) -> bool:
        ended = self._reference.ends if self._reference else self._stopped + _SETTLE
        return now >= ended and self._odometry.at_rest()

    def _is_obstructed(self, states: Array, discs: Discs) -> bool:
        """Whether something has come into the very path of the body, which was proven clear."""
        body = self._robot.footprint
        return check.disc_clearance(states, body, None, discs.centers, discs.radii) <= 0

    def _stop(self) -> None:
        self._must_stop = self._reference is not None
        if self._mission:
            self._mission.interrupt()

    def _end(self, status: Report) -> None:
        if self._mission or status.state != "aborted":
            self._status = status
        self._mission = None
        self._stop()

    def _pose(self, what: str) -> Array:
        if self._odometry.newest is None:
            raise InputError(f"give the navigator odometry before {what}")
        return self._odometry.latest.pose

    def _placed(self, goal: Shape, heading: tuple[float, float] | None, bounds: Box | None) -> Goal:
        """Return a goal in the chart frame."""
        self._pose("a goal")
        Scenario(self._robot, np.zeros(3), goal, goal_heading=heading, bounds=bounds)
        frame = self._known.odometry_in_chart
        along, around, _ = self._prover.bound.at(_SLOW * self._prover.gentle)
        if heading:
            heading = heading[0] + frame[2], heading[1] + frame[2]
        limits = moved(bounds, frame) if bounds else None
        return Goal(moved(goal, frame), heading, limits, along + around + 0.004)

    def _placed_path(self, path: ArrayLike | None) -> Array | None:
        """Return a path's places in the chart frame."""
        if path is None:
            return None
        return np.asarray(from_frame(self._known.odometry_in_chart, path_places(path)))

    def _refusal(
        self, placed: Goal, goal: Shape, heading: tuple[float, float] | None, bounds: Box | None
    ) -> Report | None:
        known, told = self._known, self._known.told
        if self._lost_obstacles:
            return Report("no_obstacle_data", "The odometry jumped; set the obstacles again.")
        least_range = _HEADING_RANGE * self._prover.bound.at_rest[2]
        if placed.most < placed.least + 0.005 or (heading and np.ptp(heading) < least_range):
            span = f", and its heading {least_range:.2f} rad" if heading else ""
            across = length(2 * placed.least + 0.01)
            sentence = f"The goal must be over {across} across{span}; enlarge it."
            return Report(str(Status.GOAL_TOO_SMALL), sentence)
        pose = self._pose("a goal")
        among_told = compose(inverse(told.frame), compose(known.in_chart, known.poses.pose))
        for start, scene in (
            (pose, {"bounds": bounds}),
            (among_told, {"obstacles": told.obstacles, "map": told.grid}),
        ):
            scenario = Scenario(self._robot, within_a_turn(start), goal, **scene)  # type: ignore[arg-type]
            if refusal := refuse_start(scenario):
                return Report(str(refusal.status), refusal.message)
        return None

    def view(self) -> dict[str, Array]:
        """Return points (N, 2) in the odometry's frame, for pictures.

        They are the `edge` of the free space, the `surfaces` that have been seen, and the `route`.
        """
        known, nothing = self._known, np.zeros(0, dtype=complex)
        route = self._mission.guide.route if self._mission else None
        edge = self._edge.discs.centers if self._edge else nothing
        from_chart = inverse(known.odometry_in_chart)
        return {
            "edge": as_pairs(from_frame(known.poses.in_odometry, edge)),
            "surfaces": as_pairs(from_frame(from_chart, known.chart.places)),
            "route": as_pairs(from_frame(from_chart, route.places if route else nothing)),
        }


def _warm_up(robot: Robot, unit: float) -> None:
    """Do now the slow work that would otherwise fall in the first cycle."""
    body_table(robot.footprint, unit)
    for name in ("scipy.ndimage", "scipy.sparse.csgraph", "scipy.spatial"):
        import_module(name)
