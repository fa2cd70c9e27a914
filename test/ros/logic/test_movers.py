"""A user's tracker, as the server hears it."""

import numpy as np
import pytest
from rig import OPEN, by_lidar, endings

from parc_core import InputError, Mover
from parc_core.safety.odometry import Reading
from parc_ros.logic.bras_server.movers import HeardMover, in_odometry

READING = Reading(np.zeros(3), 0.0, 0.0, 10.0, "odom")
WALKER = Mover([1, 0], [1, 0], 0.2, 0.4)


def test_a_mover_is_brought_into_the_odometrys_frame_and_time():
    (mover,) = in_odometry(
        [HeardMover(WALKER, "map", 9.5)], READING, lambda *_: np.array([2, 0, np.pi / 2]), ["map"]
    )
    assert mover.position == pytest.approx([2, 1.5])
    assert mover.velocity == pytest.approx([0, 1])
    assert mover.radius == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("heard", "words"),
    [(HeardMover(WALKER, "map"), "no transform"), (HeardMover(WALKER, "", 5.0), "5.0 s off")],
)
def test_one_that_cannot_be_placed_is_named(heard, words):
    with pytest.raises(InputError, match=words):
        in_odometry([heard], READING, lambda *_: None, ["map"])


def test_unreadable_movers_stop_the_robot_until_they_lapse():
    rig = by_lidar(OPEN).go(1.5)
    rig.server.on_movers("each must be an ARROW", rig.now)
    rig.assert_stopped("obstacle_data", "The movers cannot be used: each must be an ARROW")
    rig.run(3).go(5)
    assert endings(rig)[-1] == "reached"


def test_a_frame_on_the_robot_is_taken_as_it_lay_at_the_stamp():
    turning = Reading(np.array([0, 0, 0.3]), 0.0, 1.5, 10.0, "odom")
    heard = HeardMover(Mover([2, 0]), "base_link", 9.8)
    (mover,) = in_odometry([heard], turning, lambda *_: turning.pose, ["map"])
    assert mover.position == pytest.approx([2, 0])
