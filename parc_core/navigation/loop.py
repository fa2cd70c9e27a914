"""The closed loop's state, and its cycle. It is deterministic: the same calls give the same decisions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import islice

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.control.optimiser import Optimiser
from parc_core.control.proposer import Proposer, Situation, Task
from parc_core.motion.speed_limit import NO_LIMIT, SpeedLimit
from parc_core.motion.timing import CYCLE_TIME, REPLAN_PERIOD
from parc_core.navigation.activity import Activity
from parc_core.navigation.assistance import Assistance
from parc_core.navigation.blocker import Blocker
from parc_core.navigation.briefing import Briefing
from parc_core.navigation.cycle_timer import CycleTimer
from parc_core.navigation.manoeuvre import Manoeuvre, Move
from parc_core.navigation.mission import Mission
from parc_core.navigation.obstacles import Obstacles
from parc_core.navigation.orders import Itinerary, Orders
from parc_core.navigation.refusals import refuse_blocked_start, refuse_orders
from parc_core.navigation.reporter import Reporter
from parc_core.navigation.risk import RiskFigure
from parc_core.navigation.speeds import speed_limit
from parc_core.navigation.view import layers
from parc_core.navigation.watchdog import Watchdog
from parc_core.navigation.wish import Wish
from parc_core.perception.cross_check import ADVICE, Standing
from parc_core.perception.local_map import Edge
from parc_core.perception.movers import Movers
from parc_core.perception.neighbours import OtherRobot
from parc_core.perception.scale import scale_of
from parc_core.perception.scan import Scan
from parc_core.perception.sweep import LONGEST_SWEEP
from parc_core.perception.world_model import WorldModel
from parc_core.safety.allowance import Allowance
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import OdometryLog, Reading
from parc_core.safety.report import Cause, Report, aborted, with_sentence
from parc_core.safety.shield import Gate, Shield
from parc_core.safety.trajectory import PAUSE, Trajectory
from parc_core.world.robot import Robot
from parc_core.world.speed_mask import SpeedMask

MAX_PROPOSALS = 50
"""The most pieces that the shield looks at in one cycle."""


class Loop:
    """Does what a Navigator's methods of the same names promise, with arguments that it has checked.

    It holds only data, and reads no clock, so that the flight recorder can replay it. `step` comes first,
    with its parts in the order in which they run. Then come the user's calls, and then the ways to stop.
    """

    def __init__(
        self, robot: Robot, watchdog: Watchdog, finds_walkers: bool, has_proposer: bool
    ) -> None:
        self.robot = robot
        self.allowance = Allowance(robot)
        self.shield = Shield(self.allowance)
        self.odometry = OdometryLog(self.allowance.motion.drive, timeout=np.inf)
        self._finds_walkers = finds_walkers
        self.world = self._new_world()
        self.activity: Activity | None = None
        self.situation: Situation | None = None
        self.now = -np.inf
        """The time of the last step."""
        self.cycled = -np.inf
        """When the last cycle began."""
        self.has_cycled = False
        """Whether the last step had anything to work on."""
        self._scanned = -np.inf  # when the last cycle began that had scans
        self._watchdog = watchdog
        self._timer = CycleTimer()
        self.reporter = Reporter(RiskFigure(self.allowance, has_proposer=has_proposer), self._timer)
        self._optimiser = Optimiser(self.allowance, self.world.scale)
        self._briefing = Briefing(robot, self.world, self.odometry)
        self._wish = Wish()
        self._orders: Orders | None = None  # the mission's, as it began or was last moved
        self._limit = NO_LIMIT
        self._hold: str | None = None  # why the user keeps the robot at rest

    def step(
        self, now: float, latency: float | None, proposer: Proposer | None
    ) -> Trajectory | None:
        """Run a cycle if one is due. `latency` is the seconds that the last step's took, if it had one."""
        self.now = now
        self.has_cycled = False
        if latency is not None:
            self.shield.note_overrun(self._timer.note(latency))
        if now < self.cycled:
            self._end(aborted(Cause.CLOCK, "The clock jumped back."))
            self.cycled = self._scanned = -np.inf
            self.shield.restart_clock()

        trajectory = None
        self._wish.age(now)
        uses_scans = self.wants_scans(now) and self.world.has_scans
        if uses_scans or self._is_wish_urgent(now):
            self.cycled = now
            self._wish.heed()
            # Without scans to work on, a piece is ready that much sooner.
            self.shield.lead = self._timer.lead - (0.0 if uses_scans else CYCLE_TIME)
            if edge := self._perceive(now) if uses_scans else self.world.recall():
                trajectory = self._cycle(now, edge, proposer)
                self.has_cycled = True

        newest = self.odometry.newest
        lidar_fault = self.world.lidars.fault
        problem = self._watchdog.problem(now, newest.stamp if newest else None, lidar_fault)
        if problem and self.activity:
            self._end(aborted(*problem))
        self._note_news()
        if self.shield.must_stop:
            self.shield.note_stop(now)
            return PAUSE
        return trajectory

    def _perceive(self, now: float) -> Edge | None:
        """Use the waiting scans, and return the edge of the free space if they can be believed."""
        world = self.world
        self._scanned = now
        delays = world.lidars.delays
        if edge := world.update(now):
            self.shield.stop_for_newcomers(now, world.newcomers)
        else:
            self._heed_senses(now, world.lidars.delays != delays)
        return self._go_on_without_a_lidar(now) if edge and world.has_lost_a_lidar else edge

    def _cycle(self, now: float, edge: Edge, proposer: Proposer | None) -> Trajectory | None:
        """Find the route, and offer the shield pieces along it.

        Without a new piece the robot keeps its reference, which ends at rest, unless that is obstructed.
        """
        world, shield, activity = self.world, self.shield, self.activity
        route = activity.route if activity else None
        shield.limit = speed_limit(self._limit, self._briefing.speed_mask, world, shield, route)
        at_rest = shield.watch(now, world.poses.pose, self.odometry.at_rest())
        is_following = shield.reference is not None and now < shield.reference.ends
        self._watchdog.note_scan(now, can_plan=at_rest or is_following)
        gate = None
        movers = world.movers(now)
        if world.is_ready:
            poses = world.poses
            gate = shield.open(now, poses.pose, poses.in_odometry, edge.discs, at_rest, movers)
        task = activity.task(gate, at_rest) if activity and gate and not self._hold else None
        self.situation = Situation(gate, task) if gate else None

        trajectory = None
        if activity and gate and not self._hold:
            try:
                trajectory = self._steer(
                    activity, gate, self._along_route(gate, task, proposer), at_rest
                )
            except BaseException:
                # A user's proposer may raise, and then nothing has watched the way in this cycle.
                self._stop()
                raise
        if trajectory is None:
            shield.stop_if_obstructed(now, edge.discs)
        shield.stop_for_movers(now, movers)
        if activity and activity.is_over:
            self._end(self.reporter.with_risk(activity, world.lidars))
        elif shield.must_stop:
            self._stop()
        return trajectory

    def _along_route(
        self, gate: Gate, task: Task | None, proposer: Proposer | None
    ) -> Iterable[ArrayLike] | None:
        if task is None:
            return None
        if proposer and self.mission:
            return proposer(Situation(gate, task))
        return self._optimiser.propose(gate, task)

    def _steer(
        self, activity: Activity, gate: Gate, along_route: Iterable[ArrayLike] | None, at_rest: bool
    ) -> Trajectory | None:
        """Return the trajectory of the first proposal that the shield commits, if it commits one."""
        pieces = activity.proposals(gate, along_route)
        if pieces is None:
            return None
        objection = None
        for piece in islice(pieces, MAX_PROPOSALS):
            verdict, trajectory = self.shield.commit(piece)
            if trajectory and self.shield.reference:
                activity.note_piece(gate.now, self.shield.reference.states[-1])
                return trajectory
            objection = objection or verdict.objection
        if at_rest:
            activity.note_hindrance(gate, objection or "nothing was proposed that leads on")
        return None

    @property
    def status(self) -> Report:
        """How it stands, with the figures of risk and timing."""
        return self.reporter.status(self.activity, self._hold, self.world.lidars)

    @property
    def mission(self) -> Mission | None:
        """The activity, if that is the way to a goal."""
        return self.activity if isinstance(self.activity, Mission) else None

    @property
    def blocker(self) -> Blocker | None:
        """What holds the robot up, or has made it give up."""
        return self.reporter.blocker(self.activity)

    def view(self) -> dict[str, Array]:
        """Return the layers of a picture."""
        route = self.activity.route if self.activity else None
        return layers(
            self.world,
            route.places if route else None,
            self.blocker.place if self.blocker else None,
            self.shield.reference,
            self.robot.footprint,
            self.cycled,
        )

    def add_odometry(self, reading: Reading) -> str | None:
        """Take a reading, and return a sentence if it has jumped."""
        if self.odometry.is_outdated(reading.stamp):
            return None
        jump = self.odometry.add(reading, Instant(reading.stamp, reading.stamp))
        if jump:
            self._lose_place(aborted(*jump))
        self._place_reading(self.odometry.latest)
        return jump[1] if jump else None

    def add_scan(self, scan: Scan) -> None:
        """Keep a scan for the next cycle."""
        self.world.add_scan(scan)
        self.reporter.note_scan(scan)

    def set_obstacles(self, obstacles: Obstacles, keep_places: bool) -> None:
        """Replace the given obstacles."""
        self._briefing.set_obstacles(obstacles, keep_places)

    def set_speed_mask(self, mask: SpeedMask | None) -> None:
        """Replace the slow zones."""
        self._briefing.set_speed_mask(mask)

    def set_movers(self, movers: Movers) -> None:
        """Replace the given movers."""
        self._briefing.set_movers(movers)

    def set_robots(self, robots: Mapping[str, OtherRobot]) -> None:
        """Replace the other robots."""
        self._briefing.set_robots(robots)

    def set_goals(self, orders: Orders) -> None:
        """Begin a mission. If it is the one in hand, the robot goes on from where it is."""
        itinerary = Itinerary(orders, self.allowance, self.world)
        mission = self.mission
        if self._refuses(refuse_orders(self.robot, self.odometry.latest.pose, orders, itinerary)):
            return
        if mission and self._orders and itinerary.repeats(mission.itinerary, self._orders):
            mission.move_goal(itinerary)
        else:
            self._begin(Mission(self.allowance, self.world, itinerary, self._watchdog.patience))
            self._orders = orders
        self._briefing.note_placing("goal")

    def move_goal(self, orders: Orders) -> None:
        """Take the new places of the mission's goal, and of those parts of its course that are given."""
        if mission := self.mission:
            mission.move_goal(mission.itinerary.moved(orders, self.allowance, self.world))
            self._orders = mission.itinerary.orders
            self._briefing.note_placing("goal")

    def move(self, move: Move) -> None:
        """Begin a manoeuvre, from rest."""
        refusal = None
        if self.robot.forward_only and not move.is_turn and move.amount < 0:
            refusal = Report("bad_input", "The robot is forward_only, so it may not back up.")
        elif move.is_turn and self.allowance.motion.turning_radius:
            refusal = Report(
                "bad_input", "A car cannot turn on the spot; give it a goal's heading."
            )
        if not self._refuses(refusal):
            self._stop()
            self._begin(Manoeuvre(self.world, move))

    def assist(self, speed: float, turn_rate: float, steers: bool, side_speed: float) -> None:
        """Take a wish."""
        self._wish.set(speed, turn_rate, steers, side_speed)
        is_idle = not (self.activity or self._wish.velocity.any())
        if is_idle or self._wish.is_locked or isinstance(self.activity, Assistance):
            return
        if refusal := self._briefing.refusal:
            self._end(refusal)
        else:
            self._begin(Assistance(self.allowance, self.world, self._wish))

    def drop_wish(self) -> None:
        """Take the last wish for zero, since the next could not be read."""
        self._wish.drop()

    def limit_speed(self, limit: SpeedLimit) -> None:
        """Replace the user's limit."""
        self._limit = limit

    def hold(self, sentence: str | None) -> None:
        """Keep the robot at rest, or let it go on."""
        if sentence:
            self._stop()
        elif self._hold and self.activity:
            self.activity.resume()
        self._hold = sentence

    def interrupt(self, sentence: str) -> None:
        """Take note that the tracker has stopped the robot."""
        self._halt(Cause.TRACKER, sentence)

    def clear_memory(self, keep_near: bool) -> None:
        """Forget what the lidar has shown, or only the global map."""
        if keep_near:
            self.world.global_map.forget(np.inf)
        else:
            self._stop()
            self.world.forget()
            self.situation = None
        if self.activity:
            self.activity.look_again()

    def cancel(self, sentence: str, cause: Cause) -> None:
        """End the activity."""
        self._end(aborted(cause, sentence))

    def wants_scans(self, now: float) -> bool:
        """Whether a step at some time would use the scans that wait."""
        return now - self._scanned >= REPLAN_PERIOD or not self.world.is_ready

    def _note_news(self) -> None:
        if newest := self.odometry.newest:
            time = self.now if np.isfinite(self.now) else newest.stamp
            self.reporter.note_news(time, newest.pose, self.activity, self._hold, self.world.lidars)

    def _refuses(self, refusal: Report | None) -> bool:
        """End the activity if there is this or another reason not to begin the next."""
        for given in self.world.given:  # The robot may have been moved by hand since they were set.
            given.find_way_out(self.robot.footprint, self.world.pose, self.world.scale)
        refusal = self._briefing.refusal or refusal or refuse_blocked_start(self.robot, self.world)
        if refusal:
            self._end(refusal)
        return refusal is not None

    def _begin(self, activity: Activity) -> None:
        self.activity = activity
        self._watchdog.restart()
        self.reporter.note_begin()

    def _is_wish_urgent(self, now: float) -> bool:
        """Whether to plan for a new wish before the next scan. A slow computer has no time for that."""
        is_news = isinstance(self.activity, Assistance) and self._wish.is_news
        return is_news and self.world.is_fresh(now) and not self._timer.slow_cycle

    def _go_on_without_a_lidar(self, now: float) -> Edge | None:
        """Stop, and only then forget what it saw: the way in which the robot stops may be part of that."""
        at_rest = self.odometry.at_rest()
        if at_rest and self.shield.reference is None:
            return self.world.forget_unwatched()
        self.situation = None
        self._watchdog.note_scan(now, can_plan=at_rest)
        self._pause("A lidar has failed.")
        return None

    def _heed_senses(self, now: float, is_delay_new: bool) -> None:
        """Act on a cycle in which no scan could be believed."""
        world = self.world
        self.situation = None
        if world.standing is None:
            fault = world.lidars.fault
            # A driver may send a scan again while the next sweep is under way.
            if fault and now - (world.updated or -np.inf) > LONGEST_SWEEP:
                self._pause(fault)
            return
        finding = world.lidars.about(world.cross_check.doubted, world.cross_check.finding)
        self._watchdog.note_scan(now, can_plan=self.odometry.at_rest())
        if world.standing is Standing.DISPUTED:
            self._pause(finding)
            return
        if world.standing is Standing.LOST:
            self._lose_place(aborted(Cause.ODOMETRY, finding))
            self._place_reading(self.odometry.latest)
            return
        if "goal" in self._briefing.end_dispute(is_delay_new) and self.mission:
            self.move_goal(self.mission.itinerary.orders)
        self._halt(Cause.ODOMETRY, finding, ADVICE)

    def _halt(self, cause: Cause, sentence: str, advice: str = "") -> None:
        """Stop for a cause that may pass. If that keeps happening, end the goal with some advice."""
        self._pause(sentence)
        if self.activity and (count := self._watchdog.note_halt(self.cycled)):
            self._end(aborted(cause, f"{sentence} {count} {advice}".strip()))

    def _pause(self, sentence: str) -> None:
        self._stop()
        if self.activity:
            self.activity.wait(sentence)

    def _place_reading(self, reading: Reading) -> None:
        is_parked = self.shield.reference is None
        self.world.poses.add(
            reading.stamp, reading.pose, reading.speed, reading.turn_rate, is_parked
        )

    def _lose_place(self, status: Report) -> None:
        """End the goal, and drop all that was known by way of the robot's pose."""
        self._end(status)
        delays = self.world.lidars.delays
        self.world = self._new_world()
        for source, delay in zip(self.world.lidars, delays, strict=True):
            source.scanner.delay = delay
        self._briefing.begin_anew(self.world)
        self.reporter.note_lost_place()
        self.situation = None

    def _stop(self) -> None:
        self.shield.request_stop()
        if self.activity:
            self.activity.interrupt()

    def _end(self, status: Report) -> None:
        if isinstance(self.activity, Assistance) and self._wish.lock():
            status = with_sentence(status, "To go on, command a stop first.")
        self.reporter.note_end(self.activity, status)
        self.activity = None
        self._stop()
        self._note_news()

    def _new_world(self) -> WorldModel:
        return WorldModel(self.robot, scale_of(self.robot), self._finds_walkers)
