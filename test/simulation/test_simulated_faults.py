"""The simulator's faults do what they say."""

import numpy as np
import pytest

from parc_core import Box, Circle, Scenario
from parc_core.bench.common import Settings, burger_with
from parc_core.bench.faults import faults as benchmark
from parc_core.parallel import Workers
from parc_core.simulation import faults
from parc_core.simulation.robot import SimulatedRobot

SCENE = Scenario(burger_with("gazebo"), [0, 0, 0], Circle([0, 0], 1), [Box([-2, -2], [2, 2])])


def run(*failing, command=(0.2, 0.0)):
    """Returns the robot after 2 s, and its scans."""
    robot = SimulatedRobot(SCENE, np.random.default_rng(0), faults=failing)
    robot.command(*command)
    return robot, [scan for _ in range(200) if (scan := robot.tick().scan)]


@pytest.mark.parametrize(
    ("fault", "command", "change"),
    [
        (faults.Slip(0.5, 1.0), (0.2, 0), [-0.2, 0, 0]),
        (faults.Slip(0.5, 1.0, (1, 1), slides=0.1), (0, 0), [0, 0.1, 0]),
        (faults.Slip(0.5, 1.0, (1, 0.6)), (0, 1.0), [0, 0, -0.4]),
        (faults.Carried(0.5, 1.0, 0.3 + 0.4j, 1.0), (0, 0), [0.3, 0.4, 1.0]),
        (faults.Carried(0.5, 0.01, 0.3 + 0.4j), (0, 0), [0.3, 0.4, 0]),
        (faults.Carried(0.5, 1.0, 1.95), (0, 0), [0, 0, 0]),  # There is no room.
    ],
)
def test_the_body_moves_and_the_odometry_does_not_show_it(fault, command, change):
    (plain, _), (faulty, _) = run(command=command), run(fault, command=command)
    assert faulty.pose - plain.pose == pytest.approx(change, abs=0.015)
    assert faulty.odometry == pytest.approx(plain.odometry, abs=1e-6)


def test_late_scans_have_old_ranges_and_fresh_stamps():
    plain, late = run()[1], run(faults.LateScans(0.0, 0.4))[1]
    assert late[3].ranges == pytest.approx(plain[3].ranges)
    assert late[3].stamp == pytest.approx(plain[3].stamp + 0.4)


def test_a_frozen_lidar_repeats_its_ranges_with_fresh_stamps():
    first, *_, before, last = run(faults.FrozenLidar(1.0))[1]
    assert np.array_equal(before.ranges, last.ranges)
    assert not np.array_equal(first.ranges, last.ranges)
    assert last.stamp > before.stamp


@pytest.mark.long
def test_the_benchmark_keeps_apart_what_the_senses_cannot_reveal():
    revealed, unseen, healthy = benchmark(Settings(False, 0, Workers(1), runs=2))
    assert [row["contacts"] + row["false arrivals"] for row in revealed.rows] == [0, 0]
    assert unseen.rows[0]["false arrivals"] == 1
    assert [row["arrived"] for row in healthy.rows] == ["1 of 1"] * 4
