"""When a cycle or a call goes wrong, the robot still stops for what steps in its way, and goals still end."""

import numpy as np
import pytest

from parc_core import Circle, Driver, InputError, Navigator, Scan, load_robot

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


def test_a_proposer_that_raises_stops_the_robot():
    def propose(situation):
        return [1 / 0] if floor.post else long_pieces(situation)

    floor = Floor(Driver(BURGER, proposer=propose, latency=0.05))
    floor.navigator.set_goal(Circle([2, 0], 0.1))
    floor.run(2)
    assert floor.gap_after_a_post(0.16) > 0.05


def test_a_long_piece_is_not_finished_unwatched_when_the_next_comes_late():
    floor = Floor(Driver(BURGER, proposer=long_pieces, latency=0.05))
    floor.navigator.set_goal(Circle([2, 0], 0.1))
    floor.run(2)
    floor.navigator._latency = 0.25
    assert floor.gap_after_a_post(0.28) > 0.02


def test_a_goal_ends_if_the_odometry_never_reads_as_still():
    floor = Floor(navigator := Navigator(BURGER, patience=2.0))
    navigator.set_goal(Circle([2, 0], 0.1))
    for tick in range(21, 200):
        floor.ticks = tick
        navigator.add_odometry(floor.now, floor.pose, 0.03 * (tick > 35), 0.0)
        if not 35 < tick < 70:
            navigator.add_scan(floor.scan())
        navigator.step(floor.now)
    assert navigator.status.cause == "start"


def test_a_move_of_the_goal_that_is_refused_changes_nothing():
    floor = Floor(driver := Driver(BURGER, latency=0.05))
    goal = Circle([0.3, 0], 0.1)
    driver.set_goal(goal, np.array([-0.5, 0.5]), path=[[0, 0], [0.3, 0]])
    with pytest.raises(InputError, match="as many points"):
        driver.move_goal(goal, path=[[0, 0], [0.1, 0], [0.3, 0]])
    floor.run(6)
    assert driver.status.state == "reached"
