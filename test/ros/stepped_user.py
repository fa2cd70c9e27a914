"""A user who turns the nodes' clocks, so that a test goes the same way on a busy machine."""

import signal
import socket
import tempfile
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

from discovery import GraphView, endpoints, graph_view, know_each_other
from harness import User
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from stepped_node import TICK

EPOCH = 1_000_000.0
HANG = 120.0  # real seconds without a tick, after which a test fails
ROBOTS = {"faulty_robot": "turtlebot_sim", "turtlebot_sim": "turtlebot_sim"}


@dataclass
class Member:
    name: str  # in the ROS graph
    process: object
    listener: socket.socket
    line: Connection | None = None
    is_frozen: bool = False
    view: GraphView | None = None

    def join(self):
        try:
            self.line = Connection(self.listener.accept()[0].detach())
        except BlockingIOError:
            time.sleep(0.01)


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


class SteppedUser(User):
    """Time stands still while a node starts, discovers the others or works. It stops for no frozen one."""

    executor_type = DrainingExecutor

    def __init__(self, processes):
        super().__init__(processes)
        self._folder, self._members = tempfile.TemporaryDirectory(), []
        self._ticks, self._clock_shift, self._is_paused = 1, 0.0, False
        self._discovered = None  # its own endpoints, for as long as all know each other

    def close(self):
        for member in self._members:
            member.process.terminate()
            member.process.send_signal(signal.SIGCONT)
            member.listener.close()
        self._folder.cleanup()
        super().close()

    def start(self, node, **parameters):
        address = str(Path(self._folder.name) / str(len(self._members)))
        listener = socket.create_server(address, family=socket.AF_UNIX)
        listener.setblocking(False)
        module = node if node == "faulty_robot" else f"parc_ros.{node}"
        script = str(Path(__file__).with_name("stepped_node.py"))
        process = self.processes.run(node, script, address, module, use_sim_time=True, **parameters)
        member = Member(ROBOTS.get(node, node), process, listener)
        self._members.append(member)
        # Two that start in one instant can race for a DDS port, and are then not always discovered.
        self.wait_in_no_time(lambda: member.line or process.poll() is not None)
        self._discovered = None
        return process

    def signal(self, node, number):
        process = self.processes.children[node]
        process.send_signal(number)
        member = next(member for member in self._members if member.process is process)
        member.is_frozen = number == signal.SIGSTOP
        self._discovered = None

    def set_clock_back(self, seconds):
        """Change the ROS clock of every node but the robot."""
        self._clock_shift -= seconds

    def pause_clock(self):
        self._is_paused = True

    @property
    def seconds(self):
        return TICK * self._ticks

    @property
    def ros_time(self):
        return EPOCH + self.seconds + self._clock_shift

    def pass_time(self):
        self.wait_for_discovery()
        self._ticks += 1
        self._clock_shift -= TICK * self._is_paused
        self._tick()

    def wait_for_discovery(self):
        if self._discovered != endpoints(self):
            self.wait_in_no_time(self._all_know_each_other)
            self._discovered = endpoints(self)

    def _all_know_each_other(self):
        views = [graph_view(self), *(member.view for member in self._running)]
        return all(views) and know_each_other(views)

    def wait_in_no_time(self, condition):
        deadline = time.monotonic() + HANG
        while not (result := condition()):
            assert time.monotonic() < deadline, "a node did not start, or was not discovered"
            self._tick()
            time.sleep(0.01)
        return result

    @property
    def _running(self):
        alive = [member for member in self._members if member.process.poll() is None]
        return [member for member in alive if not member.is_frozen]

    def _tick(self):
        running = self._running
        for member in (member for member in running if not member.line):
            member.join()
        asked = [member for member in running if member.line and self._ask(member)]
        self._spinner.drain()
        for member in asked:
            assert member.line.poll(HANG), f"{member.name} hangs"
            try:
                view = member.line.recv()
            except (EOFError, ConnectionError):
                member.process.wait(HANG)
            else:
                if view:
                    member.view, self._discovered = view, None

    def _ask(self, member):
        ros = EPOCH + self.seconds if member.name == "turtlebot_sim" else self.ros_time
        try:
            member.line.send((ros, self.seconds))
        except ConnectionError:
            member.process.wait(HANG)
            return False
        return True
