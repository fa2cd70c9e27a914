"""A perfect robot in a round room, for quick tests of the closed loop's timing."""

import numpy as np

from parc_core import Scan, load_robot

BURGER = load_robot("turtlebot3_burger")
NOSE, POST = 0.038, 0.05


class Floor:
    """A perfect robot in a round room, in which a post can appear."""

    def __init__(self, navigator):
        self.navigator, self.pose, self.velocity = navigator, np.zeros(3), (0.0, 0.0)
        self.ticks, self.post = 20, None
        navigator.add_odometry(self.now, self.pose, 0.0, 0.0)

    @property
    def now(self):
        return 0.05 * self.ticks

    def scan(self):
        beams = np.exp(1j * (self.pose[2] + np.radians(np.arange(360))))
        lidar = complex(*self.pose[:2]) - 0.032 * beams[0]
        ranges = np.sqrt(9 - (lidar / beams).imag ** 2) - (lidar / beams).real
        if self.post:
            seen = (self.post - lidar) / beams
            hit = (np.abs(seen.imag) < POST) & (seen.real > 0)
            ranges[hit] = seen.real[hit] - np.sqrt(POST**2 - seen.imag[hit] ** 2)
        return Scan(self.now, ranges, 0.0, np.radians(1), duration=0.0)

    def run(self, seconds):
        for _ in range(round(seconds / 0.05)):
            self.ticks += 1
            speed, turn_rate = self.velocity
            yaw = self.pose[2]
            self.pose = self.pose + 0.05 * np.array(
                [speed * np.cos(yaw), speed * np.sin(yaw), turn_rate]
            )
            self.navigator.add_odometry(self.now, self.pose, speed, turn_rate)
            if self.ticks % 4 == 0:
                self.navigator.add_scan(self.scan())
            try:
                self.velocity = self.navigator.command(self.now)
            except ZeroDivisionError:
                self.velocity = self.navigator.command(self.now)

    def gap_after_a_post(self, ahead):
        self.post = self.pose[0] + NOSE + ahead + POST
        self.run(2.5)
        return self.post - POST - NOSE - self.pose[0]


def long_pieces(situation):
    for speed in (0.2, 0.05, 0.0):
        yield from (
            situation.piece_toward(speed, 0.0, seconds) for seconds in (2, 1.5, 1, 0.6, 0.2)
        )
