"""When a cycle or a call goes wrong, the robot still stops for what steps in its way, and goals still end."""

import numpy as np
import pytest
from floor import BURGER, Floor, long_pieces

from parc_core import Circle, Driver, InputError, Navigator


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
