"""A peer for the race that heads straight for the goal, whatever is in the way."""

import cmath
from types import SimpleNamespace


class Beeline:
    """With any padding it stays where it is."""

    cycle_time = None

    def __init__(self, robot, padding, seed):
        self.is_active = padding is None
        self.status = SimpleNamespace(state="aborted")

    def add_odometry(self, stamp, pose, speed, turn_rate):
        self.pose = pose

    def add_scan(self, scan):
        pass

    def set_goal(self, goal, heading, bounds):
        self.goal = complex(*goal.center)

    def cancel(self, sentence):
        self.is_active = False

    def command(self, now):
        x, y, yaw = self.pose
        way = (self.goal - complex(x, y)) / cmath.exp(1j * yaw)
        if abs(way) < 0.02:
            self.is_active = False
            self.status.state = "reached"
        if not self.is_active:
            return 0.0, 0.0
        return 0.2 * (way.real > 0), 2 * cmath.phase(way)


unpicklable = lambda *arguments: Beeline(*arguments)  # noqa: E731


def incomplete(robot, padding, seed):
    return SimpleNamespace(is_active=True, status=None, cycle_time=None)
