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
        [HeardMover(WALKER, "map", 9.5)], READING, lambda *_: np.array([2, 0, np.pi / 2])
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
        in_odometry([heard], READING, lambda *_: None)


def test_unreadable_movers_stop_the_robot_until_they_are_replaced():
    rig = by_lidar(OPEN).go(1.5)
    rig.server.on_movers("each must be an ARROW", rig.now)
    rig.assert_stopped("obstacle_data", "The movers cannot be used: each must be an ARROW")
    rig.server.on_movers([], rig.now)
    rig.run(3).go(5)
    assert endings(rig)[-1] == "reached"
