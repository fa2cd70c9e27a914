"""Bringing the movers that a user's tracker has found into the odometry's frame."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from parc_core import InputError, Mover
from parc_core.perception.movers import MOVERS_LIFE
from parc_core.poses import as_complex, as_pairs, compose, from_frame, inverse
from parc_core.safety.odometry import Reading
from parc_ros.logic.bras_server.placing import Lookup

_OLDEST_ON_ROBOT = 0.5  # s


@dataclass(frozen=True, eq=False)
class HeardMover:
    """A mover in a frame, at a stamp. An unnamed frame is the odometry's, and a stamp of 0 means now."""

    mover: Mover
    frame: str = ""
    stamp: float = 0.0


def in_odometry(
    heard: Sequence[HeardMover], reading: Reading, lookup: Lookup, fixed_frames: Collection[str]
) -> list[Mover]:
    """Return movers as they are predicted at a reading's stamp, in its frame. Raises InputError.

    Any frame but the fixed ones is taken to be on the robot, which has kept its velocity since.
    """
    movers = []
    for each in heard:
        pose = (
            np.zeros(3) if each.frame in ("", reading.frame) else lookup(reading.frame, each.frame)
        )
        if pose is None:
            raise InputError(f"there is no transform from '{each.frame}' to '{reading.frame}'")
        age = reading.stamp - each.stamp if each.stamp and reading.stamp else 0.0
        is_on_robot = each.frame not in ("", reading.frame, *fixed_frames)
        if abs(age) > (_OLDEST_ON_ROBOT if is_on_robot else MOVERS_LIFE):
            raise InputError(f"their stamp is {abs(age):.1f} s off the odometry's")
        if is_on_robot:
            half_turn = np.array([0.0, 0.0, -age * reading.turn_rate / 2])
            back = -age * np.array([reading.speed, reading.side_speed, 0.0])
            then = compose(reading.pose + half_turn, back + half_turn)
            pose = compose(then, compose(inverse(reading.pose), pose))
        mover = each.mover
        velocity = as_complex(np.asarray(mover.velocity)) * np.exp(1j * pose[2])
        place = from_frame(pose, as_complex(np.asarray(mover.position))) + age * velocity
        radius = mover.radius + max(age, 0.0) * mover.straying
        movers.append(
            replace(mover, position=as_pairs(place), velocity=as_pairs(velocity), radius=radius)
        )
    return movers
