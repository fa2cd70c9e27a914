"""The closed loop: odometry and scans in, proven trajectories out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from importlib import import_module
from itertools import islice
from time import perf_counter

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.control.optimiser import Optimiser
from parc_core.control.proposer import Proposer, Situation, Task
from parc_core.exceptions import InputError
from parc_core.motion.speed_limit import NO_LIMIT, SpeedLimit
from parc_core.motion.timing import CYCLE_TIME, REPLAN_PERIOD
from parc_core.navigation.activity import Activity
from parc_core.navigation.assistance import Assistance
from parc_core.navigation.briefing import Briefing
from parc_core.navigation.claims import claim
from parc_core.navigation.mission import Mission
from parc_core.navigation.new_goal import place_goal, refuse_blocked_start, refuse_small_goal
from parc_core.navigation.obstacles import Obstacles
from parc_core.navigation.pace import Pace
from parc_core.navigation.risk import RiskFigure
from parc_core.navigation.view import layers
from parc_core.navigation.watchdog import Watchdog
from parc_core.navigation.wish import Wish
from parc_core.perception.cross_check import ADVICE, Standing
from parc_core.perception.memory import Edge
from parc_core.perception.movers import Mover
from parc_core.perception.neighbours import OtherRobot
from parc_core.perception.scale import scale_of
from parc_core.perception.scan import Scan
from parc_core.perception.sweep import LONGEST_SWEEP
from parc_core.perception.world_model import WorldModel
from parc_core.poses import as_pairs, from_frame, to_frame, within_a_turn
from parc_core.quadratic import solver
from parc_core.routing.user_path import path_places
from parc_core.safety.allowance import Allowance
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import OdometryLog, Reading
from parc_core.safety.report import Cause, Report, aborted, with_sentence
from parc_core.safety.shield import Gate, Shield
from parc_core.safety.trajectory import PAUSE, Trajectory
from parc_core.tracking.table import HOW_TO_COVER, PIECES
from parc_core.world.occupancy import OccupancyMap
from parc_core.world.robot import Robot, wheeled
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import Box, Shape, coordinates

MAX_PROPOSALS = 50
"""The most pieces that the shield looks at in one cycle."""

# The seconds from a step into the robot's way until it brakes. Late scans may not cost more metres.
_REACTION = 0.35


class Navigator:
    """Takes a differential drive to a goal by its lidar and odometry.

    Give it every odometry reading and scan, and call `step` at 20 Hz or more. Each trajectory that
    it returns replaces the last, ends at rest and lies in space known to be free, so it is safe to
    finish if no other follows. It gives up after `patience` seconds without progress or without
    odometry, or `scan_timeout` seconds without a scan that it can place. Raises InputError unless the
    robot has a lidar, and each source of its error table has legs or closed-loop runs.

    It stops when its scans and its odometry disagree, and goes on if it can find out which was right.
    If it `finds_walkers` in the scans, it is at rest before they can reach it, within a calibrated bound.

    A `proposer` steers to goals in place of PARC's optimiser. In each cycle it is given a `Situation`,
    and returns or yields pieces, the best first. The shield commits the first that is safe.
    """

    def __init__(
        self,
        robot: Robot,
        *,
        patience: float = 20.0,
        scan_timeout: float = 3.0,
        proposer: Proposer | None = None,
        finds_walkers: bool = True,
    ) -> None:
        model = wheeled(robot)
        if robot.lidar is None:
            raise InputError("the closed loop needs a lidar, and this robot has none")
        if reason := robot.errors.uncovered(PIECES):
            raise InputError(f"the closed loop is off, since {reason}; {HOW_TO_COVER}")
        if not (0 < patience < np.inf and 0 < scan_timeout < np.inf):
            raise InputError("patience and scan_timeout must be positive and finite")
        self._robot = robot
        self._patience = patience
        self._finds_walkers = finds_walkers
        self._watchdog = Watchdog(patience, scan_timeout)
        self._allowance = Allowance(robot)
        self._risk = RiskFigure(self._allowance, has_proposer=proposer is not None)
        self._shield = Shield(self._allowance)
        self._pace = Pace()
        self._odometry = OdometryLog(model.drive, timeout=np.inf)
        self._world = self._new_world()
        self._proposer = proposer
        self._optimiser = Optimiser(self._allowance, self._world.scale)
        self._situation: Situation | None = None
        _warm_up()
        self._activity: Activity | None = None
        self._wish = Wish()
        self._blocked_at: complex | None = None  # what ended the last goal, in the chart frame
        self._briefing = Briefing(robot, self._world, lambda: self._odometry.latest.pose)
        self._limit = NO_LIMIT
        self._hold: str | None = None  # why the user keeps the robot at rest
        self._cycled = -np.inf  # when the last cycle began,
        self._scanned = -np.inf  # and the last that had scans
        self._status = Report("idle", "There is no goal.")
        self.cycle_time: float | None = None
        """The seconds that the last `step` took, or None if it had nothing to work on."""

    @property
    def status(self) -> Report:
        """Its `state` is idle, planned, assisting, waiting, reached, aborted or a refusal.

        `sentence` says why. An abort has a `cause` for programs to read.
        """
        if not self._activity:
            return self._status
        if self._hold:
            return Report("waiting", self._hold)
        return self._pace.added_to(self._with_risk(self._activity.status))

    @property
    def is_active(self) -> bool:
        """Whether there is a goal that has not ended, or a wish that is being followed."""
        return self._activity is not None

    @property
    def remaining(self) -> float | None:
        """The metres along the route to the goal, or None while there is no route."""
        return self._mission.remaining if self._mission else None

    @property
    def situation(self) -> Situation | None:
        """What the last cycle planned in, goal or no goal, or None if no piece could have begun then.

        Its `check` says whether a piece is safe.
        """
        return self._situation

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
        if self._odometry.is_outdated(stamp):
            return None
        jump = self._odometry.add(
            Reading(state, speed, turn_rate, stamp, ""), Instant(stamp, stamp)
        )
        if jump:
            self._lose_place(aborted(*jump))
        self._place_reading(self._odometry.latest)
        return jump[1] if jump else None

    def add_scan(self, scan: Scan) -> None:
        """Take a scan. Its stamp is on the odometry's clock."""
        self._world.add_scan(scan)
        self._risk.note(scan)

    def set_obstacles(
        self,
        obstacles: Sequence[Shape],
        map: OccupancyMap | None = None,
        *,
        map_guides: bool = False,
        keep_out: OccupancyMap | None = None,
        keep_places: bool = False,
    ) -> None:
        """Replace the obstacles that the robot is told of, in the odometry's frame as it is now.

        They are hard, whatever the lidar shows, and grow by the doubt that the robot gathers from now on.
        With `map_guides` the map is not: it only suggests a route. The blocked cells of `keep_out` are
        hard in any case. With `keep_places`, the very objects that were set last time stay where they
        were placed then, and keep their doubt.
        """
        self._pose("obstacles")
        wanted = Obstacles(tuple(obstacles), map, map_guides, keep_out)
        self._briefing.set_obstacles(wanted, keep_places)

    def set_movers(self, stamp: float, movers: Sequence[Mover]) -> None:
        """Replace the movers that a tracker of your own has found, as they were at a stamp of the odometry.

        They count beside those that the lidar finds, and lapse after 2 s.
        """
        self._pose("movers")
        self._briefing.set_movers(stamp, movers)

    def set_robots(self, robots: Mapping[str, OtherRobot]) -> None:
        """Replace the other robots, by name, in the odometry's frame as it is now.

        Their claims are hard. Where two cannot pass, the one without right of way backs off and waits.
        """
        self._pose("robots")
        self._briefing.set_robots(robots)

    def as_other_robot(self, has_right_of_way: bool = False) -> OtherRobot:
        """Return what to tell another robot of this one, in the odometry's frame, four times a second."""
        pose = self._pose("asking for its claim")
        reference = self._shield.reference
        held = reference.trajectory("") if reference else None
        route = self._mission.router.last if self._mission else None
        places = route.places_left if route else np.zeros(0, dtype=complex)
        points = as_pairs(to_frame(self._world.odometry_in_chart, places))
        return OtherRobot(
            claim(self._robot, pose, held, self._cycled, 0.0), points, has_right_of_way
        )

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
        request = self._request(goal, heading, bounds)
        placed = place_goal(self._allowance, self._world.odometry_in_chart, goal, heading, bounds)
        places = self._place_path(path)
        refusal = (
            self._briefing.refusal
            or refuse_small_goal(placed)
            or refuse_blocked_start(request, self._world)
        )
        if refusal:
            self._end(refusal)
            return
        self._activity = Mission(self._allowance, self._world, placed, self._patience, places)
        self._watchdog.restart()
        self._briefing.note_placing("goal", partial(self.move_goal, goal, heading, path=path))

    def move_goal(
        self,
        goal: Shape,
        heading: tuple[float, float] | None = None,
        *,
        path: ArrayLike | None = None,
    ) -> None:
        """Say where the goal and its path lie now, after localisation has corrected the robot's pose."""
        if self._mission:
            self._request(goal, heading, None)  # It raises InputError for a bad goal.
            placed = place_goal(self._allowance, self._world.odometry_in_chart, goal, heading, None)
            placed.bounds = self._mission.goal.bounds
            self._mission.move_goal(placed, self._place_path(path))
            self._briefing.note_placing("goal", partial(self.move_goal, goal, heading, path=path))

    def assist(self, speed: float, turn_rate: float, *, steers: bool = True) -> None:
        """In place of a goal, drive the safe motion that is nearest to a velocity, for the next 0.5 s.

        If it `steers`, the robot is eased past an edge, as at a door. Otherwise it only slows and stops.
        After an abort, wishes are ignored until one is zero or has lapsed. Raises InputError, and
        drops the wish before, unless both are finite numbers.
        """
        self._pose("a wish")
        self._wish.set(speed, turn_rate, steers)
        is_idle = not (self._activity or self._wish.velocity.any())
        if is_idle or self._wish.is_locked or isinstance(self._activity, Assistance):
            return
        if refusal := self._briefing.refusal:
            self._end(refusal)
            return
        self._activity = Assistance(self._allowance, self._world, self._wish)
        self._watchdog.restart()

    def limit_speed(
        self, speed: float = np.inf, turn_rate: float = np.inf, reverse: float = np.inf
    ) -> None:
        """Keep later pieces under some m/s, rad/s, and m/s in reverse. Left out, a limit is lifted."""
        self._limit = SpeedLimit(speed, turn_rate, reverse)

    def hold(self, sentence: str | None) -> None:
        """Stop the robot and keep its goal, for the reason given. With None it goes on."""
        if sentence:
            self._stop()
        elif self._hold and self._activity:
            self._activity.resume()
        self._hold = sentence

    def interrupt(self, sentence: str) -> None:
        """Say that the tracker has stopped the robot for a passing cause. It sets off again from rest."""
        self._halt(Cause.TRACKER, sentence)

    def clear_memory(self) -> None:
        """Stop the robot, and forget all that the lidar has shown. The goal and given obstacles stay.

        As at start-up, the blind zone is then taken to be empty, so make sure that it is.
        """
        self._stop()
        self._world.forget()
        self._situation = None
        if self._activity:
            self._activity.look_again()

    def cancel(
        self, sentence: str = "The goal was cancelled.", cause: Cause = Cause.CANCELLED
    ) -> None:
        """End the goal. The next `step` stops the robot."""
        self._end(aborted(cause, sentence))

    def step(self, now: float) -> Trajectory | None:
        """Run a cycle if a scan is waiting or a wish has changed, and return any new trajectory.

        `now` is on the clock by which trajectories are followed, which need not be the odometry's.
        Raises InputError if it is not finite.
        """
        if not np.isfinite(now):
            raise InputError(f"the time must be a finite number of seconds, not {now}")
        began = perf_counter()
        if self.cycle_time is not None:
            overrun = self._pace.note(self._latency_until(now, self.cycle_time))
            self._shield.note_overrun(overrun)
        self.cycle_time = None
        if now < self._cycled:
            self._end(aborted(Cause.CLOCK, "The clock jumped back."))
            self._cycled = self._scanned = -np.inf
            self._shield.restart_clock()

        trajectory = None
        self._wish.age(now)
        is_due = now - self._scanned >= REPLAN_PERIOD or not self._world.is_ready
        uses_scans = is_due and self._world.has_scans
        if uses_scans or self._is_wish_urgent(now):
            self._cycled = now
            self._wish.heed()
            # Without scans to work on, a piece is ready that much sooner.
            self._shield.lead = self._pace.lead - (0.0 if uses_scans else CYCLE_TIME)
            if edge := self._perceive(now) if uses_scans else self._world.recall():
                trajectory = self._cycle(now, edge)
                self.cycle_time = perf_counter() - began

        newest = self._odometry.newest
        lidar_fault = self._world.scanner.watch.fault
        problem = self._watchdog.problem(now, newest.stamp if newest else None, lidar_fault)
        if problem and self._activity:
            self._end(aborted(*problem))
        if self._shield.must_stop:
            self._shield.note_stop(now)
            return PAUSE
        return trajectory

    def view(self) -> dict[str, Array]:
        """Return points (N, 2) in the odometry's frame, for pictures.

        They are the `edge` of the free space, lines across the `free` space as pairs of ends, the `surfaces`
        that have been seen, the `route`, and where the way is `blocked` while the robot waits for one, and
        after it has given up. What is committed is the `trajectory`, with the outlines of its `tube` of
        tracking error, and of the body at its `stop`. The `movers` are outlined by pairs of ends, as they are
        now, and so is where they are `predicted` to be while a new piece would last.
        """
        activity = self._activity
        route = activity.router.route.places if activity and activity.router.route else None
        blocked_at = activity.blocked_at if activity else self._blocked_at
        return layers(
            self._world,
            route,
            blocked_at,
            self._shield.reference,
            self._robot.footprint,
            self._cycled,
        )

    @property
    def _mission(self) -> Mission | None:
        return self._activity if isinstance(self._activity, Mission) else None

    def _latency_until(self, now: float, cycle_time: float) -> float:
        """Return the seconds that the last cycle took on the caller's clock, which may have waited for it."""
        return min(cycle_time, now - self._cycled)

    def _is_wish_urgent(self, now: float) -> bool:
        """Whether to plan for a new wish before the next scan. A slow computer has no time for that."""
        is_news = isinstance(self._activity, Assistance) and self._wish.is_news
        return is_news and self._world.is_fresh(now) and not self._pace.slow_cycle

    def _perceive(self, now: float) -> Edge | None:
        """Use the waiting scans, and return the edge of the free space if they can be believed."""
        world = self._world
        self._scanned = now
        delay = world.scanner.delay
        if edge := world.update(now):
            self._shield.stop_for_newcomers(now, world.newcomers)
        else:
            self._heed_senses(now, world.scanner.delay != delay)
        return edge

    def _cycle(self, now: float, edge: Edge) -> Trajectory | None:
        """Find the route, and offer the shield pieces along it.

        Without a new piece the robot keeps its reference, which ends at rest, unless that is obstructed.
        """
        world, shield, activity = self._world, self._shield, self._activity
        shield.limit = self._speed_limit()
        at_rest = shield.watch(now, world.poses.pose, self._odometry.at_rest())
        is_following = shield.reference is not None and now < shield.reference.ends
        self._watchdog.note_scan(now, can_plan=at_rest or is_following)
        gate = None
        movers = world.movers(now)
        if world.is_ready:
            poses = world.poses
            gate = shield.open(now, poses.pose, poses.in_odometry, edge.discs, at_rest, movers)
        task = activity.task(gate, at_rest) if activity and gate and not self._hold else None
        self._situation = Situation(gate, task) if gate else None

        trajectory = None
        if activity and gate and not self._hold:
            try:
                trajectory = self._steer(activity, gate, task, at_rest)
            except BaseException:
                # A user's proposer may raise, and then nothing has watched the way in this cycle.
                self._stop()
                raise
        if trajectory is None:
            shield.stop_if_obstructed(now, edge.discs)
        shield.stop_for_movers(now, movers)
        if activity and activity.is_over:
            self._end(self._with_risk(activity.status), activity.blocked_at)
        elif shield.must_stop:
            self._stop()
        return trajectory

    def _heed_senses(self, now: float, is_delay_new: bool) -> None:
        """Act on a cycle in which no scan could be believed."""
        world = self._world
        self._situation = None
        if world.standing is None:
            fault = world.scanner.watch.fault
            # A driver may send a scan again while the next sweep is under way.
            if fault and now - (world.updated or -np.inf) > LONGEST_SWEEP:
                self._pause(fault)
            return
        finding = world.cross_check.finding
        self._watchdog.note_scan(now, can_plan=self._odometry.at_rest())
        if world.standing is Standing.DISPUTED:
            self._pause(finding)
            return
        if world.standing is Standing.LOST:
            self._lose_place(aborted(Cause.ODOMETRY, finding))
            self._place_reading(self._odometry.latest)
            return
        self._briefing.end_dispute(is_delay_new)
        self._halt(Cause.ODOMETRY, finding, ADVICE)

    def _speed_limit(self) -> SpeedLimit:
        """Return the user's limit, lowered so that the robot drives no farther on late scans."""
        if (delay := self._world.scanner.delay) <= 0:
            return self._limit
        top = float(self._allowance.motion.limits.top[0])
        return self._limit.slowed_to(top * _REACTION / (_REACTION + delay), np.inf)

    def _halt(self, cause: Cause, sentence: str, advice: str = "") -> None:
        """Stop for a cause that may pass. If that keeps happening, end the goal with some advice."""
        self._pause(sentence)
        if self._activity and (count := self._watchdog.note_halt(self._cycled)):
            self._end(aborted(cause, f"{sentence} {count} {advice}".strip()))

    def _pause(self, sentence: str) -> None:
        self._stop()
        if self._activity:
            self._activity.wait(sentence)

    def _place_reading(self, reading: Reading) -> None:
        is_parked = self._shield.reference is None
        self._world.poses.add(
            reading.stamp, reading.pose, reading.speed, reading.turn_rate, is_parked
        )

    def _lose_place(self, status: Report) -> None:
        """End the goal, and drop all that was known by way of the robot's pose."""
        self._end(status)
        delay = self._world.scanner.delay
        self._world = self._new_world()
        self._world.scanner.delay = delay
        self._briefing.begin_anew(self._world)
        self._situation = None

    def _steer(
        self, activity: Activity, gate: Gate, task: Task | None, at_rest: bool
    ) -> Trajectory | None:
        """Return the trajectory of the first proposal that the shield commits, if it commits one."""
        pieces = activity.proposals(gate, self._along_route(gate, task) if task else None)
        if pieces is None:
            return None
        objection = None
        for piece in islice(pieces, MAX_PROPOSALS):
            verdict, trajectory = self._shield.commit(piece)
            if trajectory and self._shield.reference:
                activity.note_piece(gate.now, self._shield.reference.states[-1])
                return trajectory
            objection = objection or verdict.objection
        if at_rest:
            activity.note_hindrance(gate.now, objection or "nothing was proposed that leads on")
        return None

    def _along_route(self, gate: Gate, task: Task) -> Iterable[ArrayLike]:
        if not (self._proposer and self._mission):
            return self._optimiser.propose(gate, task)
        pieces: Iterable[ArrayLike] | None = self._proposer(Situation(gate, task))
        return () if pieces is None else pieces

    def _stop(self) -> None:
        self._shield.request_stop()
        if self._activity:
            self._activity.interrupt()

    def _end(self, status: Report, blocked_at: complex | None = None) -> None:
        if isinstance(self._activity, Assistance) and self._wish.lock():
            status = with_sentence(status, "To go on, command a stop first.")
        if self._activity or status.state != "aborted":
            self._status = self._pace.added_to(status)
        self._blocked_at = blocked_at
        self._activity = None
        self._stop()

    def _with_risk(self, status: Report) -> Report:
        """Add the chance of leaving the error bound in the whole run, once there is a route."""
        mission = self._mission
        if not mission or status.state not in ("planned", "reached"):
            return status
        delay = self._world.scanner.delay
        return self._risk.added_to(status, mission.length, delay, self._pace.slow_cycle)

    def _new_world(self) -> WorldModel:
        return WorldModel(self._robot, scale_of(self._robot), self._finds_walkers)

    def _pose(self, what: str) -> Array:
        if self._odometry.newest is None:
            raise InputError(f"give the navigator odometry before {what}")
        return self._odometry.latest.pose

    def _request(
        self, goal: Shape, heading: tuple[float, float] | None, bounds: Box | None
    ) -> Scenario:
        """Return a goal as a scenario from the robot's pose. Raises InputError for a bad one."""
        start = within_a_turn(self._pose("a goal"))
        return Scenario(self._robot, start, goal, goal_heading=heading, bounds=bounds)

    def _place_path(self, path: ArrayLike | None) -> Array | None:
        """Return a path's places in the chart frame."""
        if path is None:
            return None
        return np.asarray(from_frame(self._world.odometry_in_chart, path_places(path)))


def _warm_up() -> None:
    """Do now the slow imports that would otherwise fall in the first cycle."""
    for name in ("scipy.ndimage", "scipy.sparse.csgraph", "scipy.spatial"):
        import_module(name)
    solver()
