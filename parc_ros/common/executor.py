"""An executor that a small computer can afford.

rclpy's own builds a wait set of all of a node's entities, in Python, about twice for each callback. That
took a third of the server's time, half of the tracker's and two thirds of the guard's. Its quicker
EventsExecutor is experimental, and Humble has none.
"""

from __future__ import annotations

import time
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer
from rclpy.waitable import NumberOfEntities

_EVENT_PERIOD = 1.0  # s between looks at QoS events, which only give warnings
_BRIEF = 0.01  # s. If taking the messages took longer, those that came meanwhile are taken too,
_MOST_PASSES = 3  # but not for ever.


class LightExecutor(SingleThreadedExecutor):
    """Spins one node. It runs subscriptions and timers itself, and leaves all else to rclpy.

    Their callbacks must be plain functions. The messages that have arrived are taken before a timer
    runs, so a node that was held up does not mistake its own delay for another's silence. But a topic
    gets only about as long as it was kept waiting, so a flood starves nothing. After finishing a future
    that a coroutine awaits, call `wake`.
    """

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._node = node
        self._entities: _Entities | None = None
        self._rclpy_due = 0.0  # when rclpy must next have a turn
        self._drained = time.monotonic()  # when messages were last taken
        self.add_node(node)

    def spin_once(self, timeout_sec: float | None = None) -> None:
        """Wait for up to so long, and run all that is ready."""
        self.run_ready(_EVENT_PERIOD if timeout_sec is None else timeout_sec)

    def run_ready(self, timeout: float) -> bool:
        """Wait for up to `timeout` seconds, run all that is ready, and return whether anything was."""
        if not self._rclpy_due:
            timeout = 0.0
        for _ in range(_MOST_PASSES):
            self._entities = self._entities or _Entities(self._node)
            subscriptions, timers, has_request = self._entities.wait(timeout)
            began = time.monotonic()
            for subscription in subscriptions:
                _take_messages(subscription, max(began - self._drained, _BRIEF))
            self._drained = time.monotonic()
            if self._drained - began < _BRIEF:
                break
            timeout = 0.0  # More will have come meanwhile.
        if has_request or time.monotonic() >= self._rclpy_due:
            self._give_rclpy_a_turn()
        for timer in timers:
            _call(timer)
        return bool(subscriptions or timers or not self._rclpy_due)

    def wake(self) -> None:
        """Take note that something has changed. The node calls it when it gains or loses an entity."""
        self._entities = None
        self._rclpy_due = 0.0

    def create_task(self, *arguments: Any, **keywords: Any) -> Any:
        """Have rclpy run a callback or a coroutine in the next spin."""
        self._rclpy_due = 0.0
        return super().create_task(*arguments, **keywords)

    def can_execute(self, entity: Any) -> bool:
        """Whether rclpy is to wait for an entity."""
        return not isinstance(entity, Subscription | Timer) and super().can_execute(entity)

    def _give_rclpy_a_turn(self) -> None:
        self._rclpy_due = time.monotonic() + _EVENT_PERIOD
        while True:
            try:
                handler, _, _ = self.wait_for_ready_callbacks(timeout_sec=0)
            except TimeoutException:
                return
            handler()
            if handler.done():
                handler.result()  # It raises what the callback raised.
                self._rclpy_due = 0.0  # A coroutine may have been waiting for it.


class _Entities:
    """A node's subscriptions, timers, services and actions, in one wait set."""

    def __init__(self, node: Node) -> None:
        self._subscriptions = list(node.subscriptions)
        self._timers = list(node.timers)
        self._services = list(node.services)
        self._actions = [each for each in node.waitables if not each.get_num_entities().num_events]
        count = NumberOfEntities(
            len(self._subscriptions), 0, len(self._timers), 0, len(self._services)
        )
        for action in self._actions:
            count += action.get_num_entities()
        assert node.context.handle is not None
        self._wait_set = rclpy_implementation.WaitSet(
            count.num_subscriptions,
            count.num_guard_conditions,
            count.num_timers,
            count.num_clients,
            count.num_services,
            0,
            node.context.handle,
        )

    def wait(self, timeout: float) -> tuple[list[Subscription], list[Timer], bool]:
        """Return the subscriptions and timers that are ready, and whether a service or an action is."""
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in self._subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in self._timers:
            wait_set.add_timer(timer.handle)
        for service in self._services:
            wait_set.add_service(service.handle)
        for action in self._actions:
            action.add_to_wait_set(wait_set)
        wait_set.wait(round(timeout * 1e9))
        heard = wait_set.get_ready_entities("subscription")
        due = wait_set.get_ready_entities("timer")
        return (
            [each for each in self._subscriptions if heard and each.handle.pointer in heard],
            [each for each in self._timers if due and each.handle.pointer in due],
            bool(wait_set.get_ready_entities("service"))
            or any(action.is_ready(wait_set) for action in self._actions),
        )


def _take_messages(subscription: Any, seconds: float) -> None:
    """Take no more than its queue holds, and begin none after some seconds."""
    deadline = time.monotonic() + seconds
    for _ in range(max(subscription.qos_profile.depth, 1)):
        try:
            with subscription.handle:
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        except InvalidHandle:  # A callback has just destroyed it.
            return
        if taken is None:
            return
        subscription.callback(taken[0])
        if time.monotonic() > deadline:
            return


def _call(timer: Any) -> None:
    try:
        with timer.handle:
            if not timer.is_ready():  # A callback has just reset it.
                return
            timer.handle.call_timer()
    except InvalidHandle:
        return
    timer.callback()
