"""Bringing the movers that a user's tracker has found into the odometry's frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from parc_core import InputError, Mover
from parc_core.perception.movers import MOVERS_LIFE
from parc_core.poses import as_complex, as_pairs, from_frame
from parc_core.safety.odometry import Reading
from parc_ros.logic.bras_server.placing import Lookup


@dataclass(frozen=True, eq=False)
class HeardMover:
    """A mover in a frame, at a stamp. An unnamed frame is the odometry's, and a stamp of 0 means now."""

    mover: Mover
    frame: str = ""
    stamp: float = 0.0


def in_odometry(heard: Sequence[HeardMover], reading: Reading, lookup: Lookup) -> list[Mover]:
    """Return movers as they are predicted at a reading's stamp, in its frame. Raises InputError."""
    movers = []
    for each in heard:
        pose = (
            np.zeros(3) if each.frame in ("", reading.frame) else lookup(reading.frame, each.frame)
        )
        if pose is None:
            raise InputError(f"there is no transform from '{each.frame}' to '{reading.frame}'")
        age = reading.stamp - each.stamp if each.stamp and reading.stamp else 0.0
        if abs(age) > MOVERS_LIFE:
            raise InputError(f"their stamp is {abs(age):.1f} s off the odometry's")
        mover = each.mover
        velocity = as_complex(np.asarray(mover.velocity)) * np.exp(1j * pose[2])
        place = from_frame(pose, as_complex(np.asarray(mover.position))) + age * velocity
        radius = mover.radius + max(age, 0.0) * mover.straying
        movers.append(
            replace(mover, position=as_pairs(place), velocity=as_pairs(velocity), radius=radius)
        )
    return movers
