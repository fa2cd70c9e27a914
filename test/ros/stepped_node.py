"""Runs a real node on clocks that a test turns: `stepped_node.py SOCKET MODULE [ARGUMENT...]`.

The node answers each tick once it has done all that is due. So a node that the machine starves holds
time up, and no time-out of the product's needs to be loosened.
"""

import runpy
import sys
from dataclasses import dataclass
from multiprocessing.connection import Client

from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.time import Time

from parc_core.safety.clocks import Instant
from parc_ros.common import node as nodes


@dataclass
class SteadyTimer:
    period: float
    callback: object
    due: float = 0.0


class DrainingExecutor(SingleThreadedExecutor):
    def drain(self):
        """Run callbacks until none is ready."""
        while True:
            try:
                handler, _, _ = self.wait_for_ready_callbacks(timeout_sec=0)
            except TimeoutException:
                return
            handler()
            handler.result()  # It raises what the callback raised.


class SteppedExecutor(DrainingExecutor):
    address, steady, timers = "", 0.0, ()

    def __init__(self):
        super().__init__()
        self._clock_line = Client(self.address)

    def spin_once(self, timeout_sec):
        if not self._clock_line.poll(timeout_sec):
            return
        try:
            ros, steady = self._clock_line.recv()
        except (EOFError, ConnectionError):  # The test has gone.
            raise SystemExit from None
        (node,) = self.get_nodes()
        if SteppedExecutor.steady:
            self.drain()
        is_held, SteppedExecutor.steady = steady == SteppedExecutor.steady, steady
        node.get_clock().set_ros_time_override(Time(nanoseconds=round(ros * 1e9)))
        self.drain()
        for timer in self.timers:
            if steady >= timer.due - 1e-6:
                timer.due = steady + timer.period
                timer.callback()
        self._clock_line.send(set(node.get_node_names()) if is_held else None)


def every(_, period, callback):
    SteppedExecutor.timers += (SteadyTimer(period, callback),)


def now(node):
    return Instant(node.get_clock().now().nanoseconds * 1e-9, SteppedExecutor.steady)


if __name__ == "__main__":
    SteppedExecutor.address, module = sys.argv[1:3]
    del sys.argv[1:3]
    nodes.SingleThreadedExecutor = SteppedExecutor
    nodes.ParcNode.every, nodes.ParcNode.now = every, now
    runpy.run_module(module, run_name="__main__", alter_sys=True)
