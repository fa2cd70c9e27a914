"""Runs a real node on clocks that a test turns: `stepped_node.py SOCKET MODULE [ARGUMENT...]`.

The node answers each tick once it has done all that is due. So a node that the machine starves holds
time up, and no time-out of the product's needs to be loosened.
"""

import runpy
import sys
from dataclasses import dataclass
from multiprocessing.connection import Client

from discovery import endpoints, graph_view
from rclpy.time import Time

from parc_core.safety.clocks import Instant
from parc_ros.common import node as nodes
from parc_ros.common.executor import LightExecutor

TICK = 0.01


@dataclass
class SteadyTimer:
    period: float
    callback: object
    due: float = 0.0


class SteppedExecutor(LightExecutor):
    address, steady, timers = "", 0.0, ()

    def __init__(self, node):
        super().__init__(node)
        self._clock_line = Client(self.address)
        self._endpoints = None

    def drain(self):
        while self.run_ready(0.0):
            pass

    def spin_once(self, timeout_sec):
        if not self._clock_line.poll(timeout_sec):
            return
        try:
            ros, steady = self._clock_line.recv()
        except (EOFError, ConnectionError):  # The test has gone.
            raise SystemExit from None
        (node,) = self.get_nodes()
        # What has come since the last tick came at its time, unless the node has been frozen.
        if SteppedExecutor.steady and steady - SteppedExecutor.steady < 1.5 * TICK:
            self.drain()
        is_held, SteppedExecutor.steady = steady == SteppedExecutor.steady, steady
        node.get_clock().set_ros_time_override(Time(nanoseconds=round(ros * 1e9)))
        self.drain()
        for timer in self.timers:
            if steady >= timer.due - 1e-6:
                timer.due = steady + timer.period
                timer.callback()
        before, self._endpoints = self._endpoints, endpoints(node)
        has_changed = self._endpoints != before
        self._clock_line.send(graph_view(node) if is_held or has_changed else None)


def every(_, period, callback):
    SteppedExecutor.timers += (SteadyTimer(period, callback),)


def now(node):
    return Instant(node.get_clock().now().nanoseconds * 1e-9, SteppedExecutor.steady)


if __name__ == "__main__":
    SteppedExecutor.address, module = sys.argv[1:3]
    del sys.argv[1:3]
    nodes.LightExecutor = SteppedExecutor
    nodes.ParcNode.every, nodes.ParcNode.now = every, now
    runpy.run_module(module, run_name="__main__", alter_sys=True)
