"""The server's side of the closed loop: it feeds the Navigator, and passes on what that decides."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from parc_core import Cloud, CloudSensor, InputError, Lidar, Navigator, Robot, Scan, Trajectory
from parc_core.arrays import Array
from parc_core.motion.speed_limit import NO_LIMIT, SpeedLimit
from parc_core.navigation.wish import Wish
from parc_core.perception.lidars import lidar_number
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import Reading
from parc_core.safety.report import SAME_STAMP, Cause, Report, aborted
from parc_ros.logic.bras_server.feed import ObstacleFeed
from parc_ros.logic.bras_server.goals import REPLACED, Request
from parc_ros.logic.bras_server.localising import TURNING, Localising
from parc_ros.logic.bras_server.movers import HeardMover, in_odometry
from parc_ros.logic.bras_server.obstacles import ObstacleStore
from parc_ros.logic.bras_server.placing import Lookup
from parc_ros.logic.common.framed import Destination, Framed
from parc_ros.logic.common.mounting import mounting_change
from parc_ros.logic.common.refusal import Refusal
from parc_ros.logic.parameters import ServerParameters, names

_REMOUNTED = 0.005  # m or rad
_ASKED_FOR = (None, Cause.CANCELLED, Cause.REPLACED, Cause.SHUT_DOWN)
_NEWS_PERIOD = 0.5  # s between statuses while a wish is followed, since they change with each cycle


class ClosedLoopRunner:
    """Drives to one goal at a time, or by a wish. Trajectories go to `send`, and news to `report`."""

    def __init__(
        self,
        robot: Robot,
        settings: ServerParameters,
        obstacles: ObstacleStore,
        send: Callable[[Trajectory], None],
        report: Callable[[Report], None],
    ) -> None:
        self._robot = robot
        self._settings = settings
        self._obstacles = obstacles
        self._send = send
        self._report = report
        self._limit = NO_LIMIT
        self.navigator = self._new_navigator()
        self.request: Request | None = None
        """The goal that is being driven to."""
        self.placed: Destination | None = None
        """That goal in the odometry's frame, when it was last placed."""
        self._is_assisting = False
        self.stick = Wish()
        """The driver's wish, also while it is refused. So its lock outlasts that, and a new navigator."""
        self._said: tuple[object, float] = None, -np.inf  # of a wish, and when
        self._reading: Reading | None = None
        self._feed = ObstacleFeed(obstacles, robot, settings.map_guides)
        self._localising = Localising(obstacles, self._feed)
        self.failures = 0
        """How many of its runs have been aborted, and not by their sender."""
        self._reported = ""  # the state that was last reported for this goal
        self._began = np.inf
        self._held: float | None = None  # since when localisation has been stale
        self._tracker_lost: float | None = None  # when the guard stopped the robot in its place

    @property
    def is_busy(self) -> bool:
        """Whether it has a goal or a wish."""
        return self.request is not None or self._is_assisting

    @property
    def goal_frame(self) -> str:
        """The frame of its goal, or none."""
        return self.request.goal.frame if self.request else ""

    @property
    def remaining(self) -> float | None:
        """The metres to its goal, or what is left of its move."""
        return None if self._localising.is_turning else self.navigator.remaining

    def on_odometry(self, reading: Reading, now: Instant) -> None:
        """Take a reading."""
        self._reading = reading
        stamp = reading.stamp or now.ros
        if self.navigator.add_odometry(stamp, reading.pose, reading.speed, reading.turn_rate):
            self._feed.forget()

    def on_odometry_fault(self, cause: Cause, sentence: str) -> None:
        """End the goal. The tracker stops for the same fault, and leaves the report to the server."""
        self.navigator.cancel(sentence, cause)

    def on_scan(self, scan: Scan | Cloud, lidar: Lidar, now: Instant) -> None:
        """Keep a scan or a cloud for `poll`. If its lidar is mounted otherwise than before, start afresh."""
        lidars = list(self._robot.lidars)
        number = (
            self._robot.lidar_names.index(scan.lidar)
            if isinstance(scan, Cloud)
            else lidar_number(self._robot, scan)
        )
        known, lidars[number] = lidars[number], lidar
        if mounting_change(lidar, known) > _REMOUNTED or _axes(lidar) != _axes(known):
            self.stop(
                Cause.OBSTACLE_DATA, "The lidar's mounting changed; send the goal again.", now
            )
            self._robot = self._robot.with_lidars(lidars)
            self.navigator = self._new_navigator()
            self._feed.forget()
            if self._reading:
                self.on_odometry(self._reading, now)
        if isinstance(scan, Scan):
            self.navigator.add_scan(scan)
        else:
            with suppress(InputError):  # Its feed has made the same check, and reports on it.
                self.navigator.add_cloud(scan)

    def on_robots(self) -> None:
        """Pass on the other robots while idle too, lest they be taken for walkers. A run does so itself."""
        if self._reading and not self.is_busy:
            with suppress(Refusal, InputError):  # The next goal is refused for it.
                self.navigator.set_robots(self._obstacles.robots(self._frame))

    def on_movers(self, heard: Sequence[HeardMover], lookup: Lookup, now: Instant) -> None:
        """Take a tracker's movers. Raises InputError."""
        if reading := self._reading:
            self.navigator.set_movers(
                reading.stamp or now.ros,
                in_odometry(heard, reading, lookup, names(self._settings.fixed_frames)),
            )

    def begin(self, request: Request, now: Instant) -> None:
        """Set off for a goal, or turn toward it if the robot is driving to another.

        Raises Refusal if it or the obstacles cannot be placed.
        """
        self._placed(request.goal)
        self._prepare(request.goal.frame, now)
        self._set_off(request)
        self._take_up(request, now)
        self.poll(now)

    def find_route(
        self, goal: Framed[Destination], start: Framed[Destination] | None, now: Instant
    ) -> Array | str:
        """Return points in the odometry's frame from a start or the robot, or why not. Raises Refusal."""
        region = self._placed(goal).region
        disc = self._placed(start, "The start").region if start else None
        if not self.is_busy:
            self._prepare(goal.frame, now)
        return self.navigator.find_route(region, (disc.lower + disc.upper) / 2 if disc else None)

    def assist(self, now: Instant) -> None:
        """Follow the `stick` from the next `poll`, or raise Refusal. At zero it leaves a goal alone."""
        speed, turn_rate, side_speed = self.stick.velocity.tolist()
        begins = self.stick.velocity.any() and not self._is_assisting
        if begins:
            self._prepare("", now)
        if self._reading and (begins or not self.request):
            self.navigator.assist(
                speed, turn_rate, steers=self._settings.assist_steers, side_speed=side_speed
            )
        if begins and self.navigator.is_active:
            self._take_up(None, now)
        elif begins:
            raise Refusal(self.navigator.status.state, self.navigator.status.sentence)

    def stop(self, cause: Cause, sentence: str, now: Instant) -> None:
        """End the goal and stop the robot."""
        if cause is Cause.CANCELLED:
            self.stick.lock()
        if self.is_busy:
            self.navigator.cancel(sentence, cause)
            self.poll(now)

    def hold(self, staleness: str | None, now: Instant) -> None:
        """Keep the robot at rest while localisation is stale, and give up if that lasts."""
        if staleness is None:
            self._held = None
            self.navigator.hold(None)
        elif self._held is None:
            self._held = now.ros
            self.navigator.hold(f"{staleness} The robot has stopped, and keeps its goal.")
        elif now.ros - self._held > self._settings.patience:
            self.stop(Cause.LOCALISATION, staleness, now)

    def limit_speed(self, limit: SpeedLimit) -> None:
        """Obey a limit from the next piece on."""
        self._limit = limit
        _impose(limit, self.navigator)

    def on_tracker(self, report: Report, now: Instant) -> None:
        """Take the news that the tracker or its guard has stopped one of this goal's trajectories."""
        if report.values.get("plan_stamp", np.inf) < self._began - SAME_STAMP:
            return
        self._tracker_lost = now.steady if "guard_silence" in report.values else None
        if report.state == "aborted":
            self._reported = "aborted"  # It is not reported twice.
            self.stop(report.cause or Cause.TRACKER, report.sentence, now)
        elif report.state == "waiting":
            self.navigator.interrupt(report.sentence)

    def poll(self, now: Instant) -> None:
        """Bring the navigator up to date, and run its cycle if one is due."""
        self.stick.age(now.steady)
        if self.is_busy and self.navigator.is_active:
            self._follow_obstacles()
        lost = self._tracker_lost
        if lost is not None and now.steady - lost > self._settings.patience:
            sentence = "The tracker died or froze while driving, and has not come back."
            self.navigator.cancel(sentence, Cause.TRACKER)
        trajectory = self.navigator.step(now.ros)
        if trajectory:
            self._send(replace(trajectory, frame=self._frame))
        request = self.request
        status = (
            self._goal_status(request) if request and not request.move else self.navigator.status
        )
        self.failures += self.is_busy and status.cause not in _ASKED_FOR
        if self._is_assisting:
            self._tell_of_wish(status, now)
        is_news = status.state != self._reported
        if status.state == "planned":  # Only a proven piece bears that out.
            is_news = is_news and trajectory is not None and not trajectory.is_pause
            is_news = is_news and lost is None
            planning_time = self.navigator.cycle_time or 0.0
            status = replace(status, values={"planning_time": planning_time, **status.values})
        if self.request and is_news:
            self._reported = status.state
            self._report(status)
        if self.request and not self.navigator.is_active:
            self.request.on_end(status)
            self.request = None

    @property
    def _frame(self) -> str:
        return self._reading.frame if self._reading else ""

    def _prepare(self, goal_frame: str, now: Instant) -> None:
        """Bring the navigator up to date before it sets off. Raises Refusal."""
        assert self._reading is not None
        self._localising.end()
        localisation = self._obstacles.localisation(self._frame, goal_frame)
        # What localisation holds has not drifted since it was given, nor been lost with the robot's place.
        if self._obstacles.frames <= localisation.poses.keys():
            self._feed.forget()
        self._feed.update(self.navigator, self._reading, localisation)
        self.navigator.set_robots(self._obstacles.robots(self._frame))
        self.hold(None, now)

    def _take_up(self, request: Request | None, now: Instant) -> None:
        """Take note that the navigator has a new goal or, with None, a wish."""
        if self.request:
            self._report(REPLACED)
            self.request.on_end(REPLACED)
        if not self.is_busy:  # Otherwise its trajectories go on, and the tracker's news counts.
            self._began = now.ros
            self._tracker_lost = None
        self.request = request
        self._localising = Localising(self._obstacles, self._feed)
        if request and request.move:
            self.placed = None
        self._is_assisting = request is None
        self._reported = ""
        self._said = None, -np.inf

    def _tell_of_wish(self, status: Report, now: Instant) -> None:
        """Report a change in how the wish is met, and its end."""
        self._is_assisting = self.navigator.is_active
        if not self._is_assisting:
            self.stick.lock()
        gist = status.sentence.partition(":")[0], round(status.values.get("share", 0.0), 1)
        said, when = self._said
        if gist != said and (now.steady - when >= _NEWS_PERIOD or not self._is_assisting):
            self._said = gist, now.steady
            self._report(status)

    def _set_off(self, request: Request) -> None:
        """Give the navigator a request's goal or move. Raises Refusal."""
        if move := request.move:
            begin = self.navigator.turn if move.is_turn else self.navigator.drive
            begin(move.amount, move.rate, patience=move.patience)
            return
        placed = self._placed(request.goal)
        self.navigator.set_goal(
            placed.region, placed.heading, path=placed.path, through=placed.through
        )
        self.placed = placed

    def _placed(self, goal: Framed[Destination], what: str = "The goal") -> Destination:
        return self._obstacles.placer.resolve(goal, self._frame, what)

    def _goal_status(self, request: Request) -> Report:
        """Return how a goal stands, after turning for localisation's sake if that is what it needs."""
        navigator, localising = self.navigator, self._localising
        assert self._reading is not None
        assert self.placed is not None
        try:
            if localising.is_turning:
                if navigator.is_active:
                    return TURNING
                if not localising.end(navigator.status):
                    return navigator.status
                self._feed.tell(navigator, self._reading)
                self.request = request = replace(request, goal=localising.rest_of(request.goal))
                self._set_off(request)
            if localising.begin(navigator, self._reading, self.placed.region):
                self._reported = ""
                return TURNING if navigator.is_active else self._goal_status(request)
        except (Refusal, InputError) as refusal:
            localising.end()
            return self._give_up_on_obstacles(refusal)
        return navigator.status

    def _follow_obstacles(self) -> None:
        """Pass on new obstacles, and the new places of things when localisation has moved them."""
        localisation = self._obstacles.localisation(self._frame, self.goal_frame)
        has_moved = self._feed.has_moved(localisation)
        if not (has_moved or self._feed.is_behind):
            return
        assert self._reading is not None
        try:
            self._feed.update(self.navigator, self._reading, localisation)
            if self.request and not self.request.move:
                self.placed = placed = self._placed(self.request.goal)
                if has_moved and self.goal_frame in localisation.poses:
                    self.navigator.move_goal(
                        placed.region, placed.heading, path=placed.path, through=placed.through
                    )
        except (Refusal, InputError) as refusal:
            self._give_up_on_obstacles(refusal)

    def _give_up_on_obstacles(self, refusal: Exception) -> Report:
        sentence = f"The obstacles can no longer be checked. {refusal}"
        self.navigator.cancel(sentence, Cause.OBSTACLE_DATA)
        return aborted(Cause.OBSTACLE_DATA, sentence)

    def _new_navigator(self) -> Navigator:
        settings = self._settings
        navigator = Navigator(
            self._robot,
            patience=settings.patience,
            scan_timeout=settings.scan_timeout,
            finds_walkers=settings.find_walkers,
        )
        _impose(self._limit, navigator)
        return navigator


def _impose(limit: SpeedLimit, navigator: Navigator) -> None:
    navigator.limit_speed(limit.speed, limit.turn_rate, limit.reverse, side_speed=limit.side_speed)


def _axes(lidar: Lidar) -> bool:
    """Return which of its two kinds of frame a sensor has."""
    return lidar.optical if isinstance(lidar, CloudSensor) else lidar.upside_down
