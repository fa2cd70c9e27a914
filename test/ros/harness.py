"""A user of the nodes: a real rclpy node in the test's process, talking to real child processes."""

import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PolygonStamped, PoseStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from parc_ros.common.node import latched
from parc_ros.messages.poses import read_odometry
from parc_ros.messages.scenes import to_goal, to_markers

ODOM = Header(frame_id="odom")


class User(Node):
    """It waits in real time."""

    executor_type = SingleThreadedExecutor

    def __init__(self, processes):
        super().__init__("user", namespace=processes.namespace)
        self.processes = processes
        self.statuses = self.listen(DiagnosticStatus, "parc/status", latched(50))
        self.truth = []
        self.create_subscription(
            Odometry, "ground_truth", lambda each: self.truth.append(read_odometry(each)), 500
        )
        self._outputs, self._read = {}, 0
        self._spinner = self.executor_type()
        self._spinner.add_node(self)

    def close(self):
        self._spinner.shutdown()
        self.destroy_node()

    def start(self, node, **parameters):
        return self.processes.start(node, **parameters)

    def listen(self, kind, topic, qos=100):
        heard = []
        self.create_subscription(kind, topic, lambda message: heard.append(message), qos)
        return heard

    @property
    def seconds(self):
        return time.monotonic()

    def pass_time(self):
        self._spinner.spin_once(timeout_sec=0.01)

    def wait(self, condition, timeout=30.0):
        deadline = self.seconds + timeout
        while not (result := condition()):
            assert self.seconds < deadline, (
                f"timed out after {[each.message for each in self.statuses]}"
            )
            self.pass_time()
        return result

    def wait_in_no_time(self, condition):
        """Wait for something that the machine does, such as discovery, and that the robot does not."""
        return self.wait(condition)

    def wait_for_discovery(self):
        """Wait until the nodes know each other's topics, where that can be told."""

    def sleep(self, seconds):
        end = self.seconds + seconds
        self.wait(lambda: self.seconds > end, seconds + 1)

    def expect(self, state, words="", timeout=30.0):
        """Wait for a status later than the last one expected. Any other bad news fails at once."""

        def found():
            while self._read < len(self.statuses):
                self._read += 1
                message = self.statuses[self._read - 1].message
                if message.startswith(state) and words in message:
                    return message
                assert (
                    message.startswith(("planned", "tracking", "waiting")) or "withdrawn" in message
                ), message
            return None

        return self.wait(found, timeout)

    def publisher(self, topic, kind, qos=10):
        if topic not in self._outputs:
            self._outputs[topic] = self.create_publisher(kind, topic, qos)
        return self._outputs[topic]

    def send(self, topic, message, qos=10, listeners=1):
        """Publish as `ros2 topic pub` does: once someone listens."""
        publisher = self.publisher(topic, type(message), qos)
        self.wait_in_no_time(lambda: publisher.get_subscription_count() >= listeners)
        self.wait_for_discovery()
        publisher.publish(message)

    def deliver(self, topic, message, qos=10, listeners=1):
        """Send, and wait until it has arrived. A topic's first message can be overtaken by another's."""
        self.send(topic, message, qos, listeners)
        assert self._outputs[topic].wait_for_all_acked(Duration(seconds=20))

    def send_scene(self, scene):
        self.send("parc/obstacles", to_markers(ODOM, scene.obstacles))
        self.send("parc/goal", to_goal(ODOM, scene.goal))

    def latch_scene(self, scene):
        self.create_publisher(MarkerArray, "parc/obstacles", latched()).publish(
            to_markers(ODOM, scene.obstacles)
        )
        self.create_publisher(PolygonStamped, "parc/goal", latched()).publish(
            to_goal(ODOM, scene.goal)
        )

    def bring_up(self, scene, *more, **sim):
        """Start the robot, the server unless it is running, the tracker, and any more nodes."""
        self.start("faulty_robot", start=np.asarray(scene.start).tolist(), **sim)
        if "bras_server" not in self.processes.children:
            self.start("bras_server", max_legs=scene.max_legs or 0)
        for node in ("pd_tracker", *more):
            self.start(node)
        self.wait(
            lambda: self.truth and self.count_publishers(self.resolve_topic_name("parc/driving"))
        )

    def drive_off(self, scene, *more, **options):
        self.bring_up(scene, *more, **options)
        self.send_scene(scene)
        self.expect("tracking")
        self.wait(lambda: abs(self.truth[-1].speed) > 0.03)

    def cancel(self):
        return self.call("parc/cancel")

    def call(self, service):
        client = self.create_client(Trigger, service)
        self.wait_in_no_time(client.service_is_ready)
        future = client.call_async(Trigger.Request())
        self.wait_in_no_time(future.done)
        return future.result()

    def assert_at_rest(self):
        """The robot stops soon, and stays stopped."""
        self.sleep(0.6)
        first = len(self.truth)
        self.wait(lambda: len(self.truth) > first + 10)
        assert np.ptp([each.pose for each in self.truth[first:]], axis=0).max() < 5e-4

    @property
    def driven(self):
        return np.array([each.pose for each in self.truth])


def click(x, y, header=ODOM):
    message = PoseStamped(header=header)
    message.pose.position.x, message.pose.position.y = x, y
    return message
