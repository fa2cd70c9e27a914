"""The nodes' executor, on real rclpy in the test's own process."""

import secrets
import time

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the 'ros' extra")

import rclpy
from rclpy.duration import Duration
from rclpy.task import Future
from std_msgs.msg import Int32
from std_srvs.srv import Trigger

from parc_ros.common.executor import LightExecutor


@pytest.fixture
def node(ros):
    node = rclpy.create_node("node", namespace=f"parc_{secrets.token_hex(4)}")
    executor = LightExecutor(node)
    yield node
    executor.shutdown()
    node.destroy_node()


def spin_until(node, condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        node.executor.spin_once(0.05)


def sender(node, topic):
    publisher = node.create_publisher(Int32, topic, 10)
    spin_until(node, publisher.get_subscription_count)

    def send(*numbers):
        for number in numbers:
            publisher.publish(Int32(data=number))
        assert publisher.wait_for_all_acked(Duration(seconds=20))

    return send


def test_every_message_that_has_come_is_taken_before_a_timer_runs(node):
    heard = []
    node.create_subscription(Int32, "numbers", lambda message: heard.append(message.data), 10)
    sender(node, "numbers")(1, 2, 3)
    node.create_timer(1e-6, lambda: heard.append("timer"))
    node.executor.spin_once(0.05)
    assert heard == [1, 2, 3, "timer"]


def test_so_is_one_that_comes_while_others_are_slowly_taken(node):
    heard = []

    def hear_slowly(_):
        time.sleep(0.02)
        send(1)

    node.create_subscription(Int32, "numbers", lambda message: heard.append(message.data), 10)
    node.create_subscription(Int32, "slow", hear_slowly, 10)
    send = sender(node, "numbers")
    sender(node, "slow")(0)
    node.create_timer(1e-6, lambda: heard.append("timer"))
    node.executor.spin_once(0.05)
    assert heard == [1, "timer"]


def test_a_topic_that_never_runs_dry_does_not_starve_a_timer(node):
    def echo(_):
        heard.append("m")
        time.sleep(0.03)
        send(0)

    heard = []
    node.create_subscription(Int32, "flood", echo, 100)
    send = sender(node, "flood")
    send(0)
    node.create_timer(1e-6, lambda: heard.append("t"))
    for _ in range(6):
        node.executor.spin_once(0.05)
    between_ticks = [len(messages) for messages in "".join(heard).split("t")[1:-1]]
    assert len(between_ticks) == 5
    assert min(between_ticks) == 3


def test_a_callback_may_destroy_what_is_also_ready(node):
    heard = []

    def destroy(_):
        heard.append(node.destroy_subscription(second) and node.destroy_timer(timer))

    node.create_subscription(Int32, "first", destroy, 10)
    second = node.create_subscription(Int32, "second", heard.append, 10)
    sends = sender(node, "first"), sender(node, "second")
    for send in sends:
        send(0)
    timer = node.create_timer(1e-6, lambda: heard.append("timer"))
    for _ in range(2):
        node.executor.spin_once(0.01)
    assert heard == [True]


def test_a_coroutine_goes_on_in_the_spin_after_it_is_woken(node):
    released = Future(executor=node.executor)

    async def wait():
        return await released

    task = node.executor.create_task(wait)
    for _ in range(3):
        node.executor.spin_once(0.0)
    assert not task.done()
    released.set_result(7)
    node.executor.wake()
    node.executor.spin_once(0.0)
    assert task.result() == 7


def test_what_a_service_raises_ends_the_spin(node):
    node.create_service(Trigger, "fail", lambda *_: 1 / 0)
    client = node.create_client(Trigger, "fail")
    spin_until(node, client.service_is_ready)
    client.call_async(Trigger.Request())
    with pytest.raises(ZeroDivisionError):
        spin_until(node, lambda: False)
