"""What every PARC node shares: parameters, subscriptions, status, clocks and a clean exit."""

from __future__ import annotations

import dataclasses
import gc
import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Header

from parc_core import InputError, ParcError
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import OdometryLog, Reading
from parc_core.safety.report import Cause, Report
from parc_ros.common.executor import LightExecutor
from parc_ros.logic.common.duplicates import DuplicateMessageFilter
from parc_ros.logic.common.simulated_time import SimulatedTime
from parc_ros.logic.common.speed_sign import SpeedSign
from parc_ros.logic.parameters import checked
from parc_ros.messages.poses import read_odometry
from parc_ros.messages.statuses import to_status

Parameters = TypeVar("Parameters")

_DISCOVERY_PERIOD = 0.1  # s between looks for latched publishers
_QUEUED_READINGS = 50  # of odometry, that may come while the node is busy


def sensor(depth: int) -> QoSProfile:
    """Return the profile that hears reliable and best-effort publishers alike."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


SENSOR = sensor(5)


def latched(depth: int = 1) -> QoSProfile:
    """Return the profile that keeps the last messages for subscribers that join later."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def _is_latched(qos: QoSProfile) -> bool:
    keeps = qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
    return bool(keeps and qos.reliability == ReliabilityPolicy.RELIABLE)


class ParcNode(Node):
    """A node that `run` can start and end."""

    exit_status: int | None = None
    """Set it to end the process."""

    def __init__(self, name: str, reports: bool = True) -> None:
        super().__init__(name)
        self._simulated = SimulatedTime() if self.get_parameter("use_sim_time").value else None
        self._status = None
        if reports:
            self._status = self.create_publisher(DiagnosticStatus, "parc/status", latched(10))
        self._inputs: list[Callable[[], None]] = []  # Each follows one topic's publishers.

    def read_parameters(self, kind: type[Parameters]) -> Parameters:
        """Declare a dataclass's fields as read-only parameters, and return their checked values."""
        values = {}
        for field in dataclasses.fields(kind):  # type: ignore[arg-type]
            descriptor = ParameterDescriptor(
                description=field.metadata["description"],
                additional_constraints=", ".join(field.metadata["choices"]),
                read_only=True,
                dynamic_typing=True,  # So that 1 is accepted for 1.0; `checked` does the rest.
            )
            default: Any = field.default
            if isinstance(default, tuple):
                default = list(default) or ""
            value = self.declare_parameter(field.name, default, descriptor).value
            values[field.name] = checked(field.name, value, field.default, field.metadata)
        return kind(**values)

    def subscribe_input(
        self, kind: type, topic: str, callback: Callable[[Any], None], qos: QoSProfile | int
    ) -> None:
        """Hear plain publishers and latched ones, each message once.

        A latched publisher's past messages take a second, latched subscription. Every plain publisher
        would warn of that one, so it exists only while a latched publisher does.
        """
        duplicates = DuplicateMessageFilter()
        name = self.resolve_topic_name(topic)
        history = latched(qos if isinstance(qos, int) else qos.depth)
        subscription = None

        def listener(is_latched: bool) -> Callable[[bytes], None]:
            def receive(payload: bytes) -> None:
                if duplicates.is_new(is_latched, payload, time.monotonic()):
                    callback(deserialize_message(payload, kind))

            return receive

        def follow_publishers() -> None:
            nonlocal subscription
            publishers = self.get_publishers_info_by_topic(name)
            is_wanted = any(_is_latched(publisher.qos_profile) for publisher in publishers)
            if is_wanted and subscription is None:
                subscription = self.create_subscription(
                    kind, topic, listener(True), history, raw=True
                )
            elif subscription is not None and not is_wanted:
                self.destroy_subscription(subscription)
                subscription = None

        self.create_subscription(kind, topic, listener(False), qos, raw=True)
        if not self._inputs:  # One timer serves them all, since each slows every spin.
            self.every(_DISCOVERY_PERIOD, self._follow_inputs)
        self._inputs.append(follow_publishers)

    def _follow_inputs(self) -> None:
        for follow_publishers in self._inputs:
            follow_publishers()

    def subscribe_odometry(
        self,
        log: OdometryLog,
        on_fault: Callable[[Cause, str], object] = lambda *_: None,
        on_reading: Callable[[Reading, Instant], None] = lambda *_: None,
    ) -> None:
        """Keep a log of `odom`. A reading that is invalid, or that jumps, goes to `on_fault` too.

        One that is repeated, or was overtaken by a newer one, goes nowhere.
        """
        sign = SpeedSign()

        def receive(message: Odometry) -> None:
            try:
                reading = read_odometry(message)
                if log.is_outdated(reading.stamp):
                    return
                reading = sign.mended(reading)
                now = self.now()
                fault = log.add(reading, now)
                on_reading(reading, now)
            except InputError as error:
                log.reject(str(error))
                fault = Cause.ODOMETRY, str(error)
            if fault:
                on_fault(*fault)

        self.create_subscription(Odometry, "odom", receive, sensor(_QUEUED_READINGS))

    def every(self, period: float, callback: Callable[[], None]) -> None:
        """Call back on the steady clock, which runs even when simulated time does not."""
        self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def now(self) -> Instant:
        """Return the time on both clocks."""
        ros, real = self.get_clock().now().nanoseconds * 1e-9, time.monotonic()
        return self._simulated.read(ros, real) if self._simulated else Instant(ros, real)

    def header(self, frame: str) -> Header:
        """Return a header stamped now."""
        return Header(stamp=self.get_clock().now().to_msg(), frame_id=frame)

    def report(self, report: Report) -> None:
        """Publish on `parc/status`, and log."""
        assert self._status is not None
        self._status.publish(to_status(self.get_name(), report))
        if report.is_good:  # rclpy ties a severity to the line that logs it.
            self.get_logger().info(str(report))
        else:
            self.get_logger().warning(str(report))

    def linger(self) -> None:
        """Stay long enough for the last messages to be delivered."""
        time.sleep(0.2)

    def finish(self, cause: str) -> None:
        """Do what must be done before the process ends, while ROS still works."""


def run(factory: Callable[[], ParcNode]) -> int:
    """Spin a node until it is done or a signal comes, and return the exit status.

    rclpy's own signal handlers end the context first, after which no stop could be sent.
    """
    causes: list[str] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda caught, _: causes.append(signal.Signals(caught).name))
    try:
        _start_ros()
        node = factory()
        # rclpy's first line of log looks through every loaded module, too slowly for a moving robot.
        node.get_logger().info("Started.")
        gc.freeze()  # Likewise for the collector's look through all that has been imported.
        executor = LightExecutor(node)
        try:
            while not causes and node.exit_status is None:
                executor.spin_once(timeout_sec=0.05)
        finally:
            node.finish(causes[0] if causes else "an error")
            executor.shutdown()
            node.destroy_node()
    except ParcError as error:
        print(f"{Path(sys.argv[0]).stem}: {error}", file=sys.stderr)
        return 2
    finally:
        rclpy.try_shutdown()
    return node.exit_status or 0


def _start_ros() -> None:
    # Whenever a process joins, as `ros2 topic pub` does, Fast DDS's shared memory can hold every
    # publisher up for a third of a second. That is longer than the tracker may be silent.
    os.environ.setdefault("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4")
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # rcl's own report of bad arguments or a bad parameter file
        raise InputError(str(error).partition(", at ")[0]) from None
