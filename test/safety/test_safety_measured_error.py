"""The error that the shield measures at each cycle, and the room that it then asks for."""

import numpy as np
import pytest
from shield_rig import Bench

from parc_core.motion.timing import PLANNING_TIME, STEP

ROBOTS = pytest.mark.parametrize("name", ["burger", "jackal"])


def added_room(bench, piece, offset):
    """Return the metres (steps, 2) along and around that a piece gains if the robot is off by some."""
    on_path = bench.preview(piece)
    bench.pose[:2] += offset
    off_path = bench.preview(piece)
    joins = bench.gate.handover.knot - round((off_path.stamp - bench.gate.reference.began) / STEP)
    added = [off_path.along - on_path.along, off_path.bounds[:, 0] - on_path.bounds[:, 0]]
    return np.column_stack(added)[joins:]


@ROBOTS
@pytest.mark.parametrize("aside", [0.004, -0.03])
def test_a_robot_that_is_beside_its_path_needs_that_much_more_room(name, aside):
    bench = Bench(name)
    bench.cruise(0.02, 0.0)
    piece = bench.open().piece_toward(0.02, 0.0)
    assert added_room(bench, piece, [0, aside])[0, 1] > 0.9 * abs(aside)


def test_a_robot_that_has_fallen_behind_needs_room_beside_it_in_a_curve():
    bench = Bench("burger")
    bench.cruise(1.0, 0.0)
    piece = bench.open().piece_toward(0.1, 1.6, 1.0)
    along, around = added_room(bench, piece, [-0.06, 0]).max(axis=0)
    assert along > 0.015
    assert around > 0.01


@ROBOTS
def test_a_tracker_that_began_late_is_not_taken_to_have_fallen_behind(name):
    bench = Bench(name)
    speed = bench.limits.top[0]
    bench.cruise(speed, 0.0, cycles=12)
    bench.pose[0] -= speed * bench.allowance.motion.odometry_lag
    piece = bench.open().piece_toward(speed, 0.0)
    assert added_room(bench, piece, [-speed * PLANNING_TIME, 0]) == pytest.approx(0, abs=1e-6)
