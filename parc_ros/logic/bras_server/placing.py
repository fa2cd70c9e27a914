"""Bringing goals, shapes and maps from their own frames into the odometry's."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import numpy as np

from parc_core import InputError, OccupancyMap, SpeedMask
from parc_core.arrays import Array, wrap_angle
from parc_core.world.shapes import moved
from parc_ros.logic.common.framed import Destination, Framed, Value
from parc_ros.logic.common.refusal import Refusal, no_transform

Lookup = Callable[[str, str], Array | None]
"""Given a target frame and a source frame, the source's present pose in the target, if known."""


@dataclass(frozen=True, eq=False)
class Localisation:
    """The pose, in the odometry's frame, of each fixed frame in use. It is None while unknown."""

    poses: dict[str, Array | None]

    def differs_from(self, other: Localisation) -> bool:
        """Whether any frame has come, gone or moved by more than a millimetre or a milliradian."""
        if self.poses.keys() != other.poses.keys():
            return True
        for name, ours in self.poses.items():
            theirs = other.poses[name]
            if ours is None or theirs is None:
                if ours is not theirs:
                    return True
            elif max(np.hypot(*(ours - theirs)[:2]), abs(wrap_angle(ours[2] - theirs[2]))) > 1e-3:
                return True
        return False


class Placer:
    """What lies in one of the `fixed_frames` follows that frame's latest transform.

    Anything else, such as a marker in the robot's own frame, is *pinned* where it is first placed.
    Each method's `frame` is the odometry's.
    """

    def __init__(self, lookup: Lookup, fixed_frames: Collection[str]) -> None:
        self._lookup = lookup
        self._fixed_frames = fixed_frames

    def fixed_among(self, names: Iterable[str], frame: str) -> set[str]:
        """Return those of some frames that localisation places."""
        return set(names).intersection(self._fixed_frames) - {frame}

    def can_pin_any(self, names: Iterable[str], frame: str) -> bool:
        """Whether any of some frames may move, and can be looked up now."""
        moving = set(names) - {"", frame, *self._fixed_frames}
        return any(self._lookup(frame, name) is not None for name in moving)

    def localisation(self, names: Iterable[str], frame: str) -> Localisation:
        """Return where the fixed ones among some frames now lie."""
        used = self.fixed_among(names, frame)
        return Localisation({name: self._lookup(frame, name) for name in used})

    def pinned(self, item: Framed[Value], frame: str) -> Framed[Value]:
        """Return a goal or shape placed for good in the odometry's frame, if its own may move."""
        if item.frame in ("", frame, *self._fixed_frames):
            return item
        try:
            return Framed(self.resolve(item, frame, ""), frame, is_pinned=True)
        except Refusal:
            return item

    def resolve(self, item: Framed[Value], frame: str, what: str) -> Value:
        """Return a goal, shape or map in the odometry's frame, or raise Refusal."""
        value = item.value
        if isinstance(value, str):
            raise Refusal("bad_input", f"{what} cannot be used: {value}.")
        if item.frame in ("", frame):
            return value
        pose = self._lookup(frame, item.frame)
        if pose is None:
            raise no_transform(what, item.frame, frame)
        try:
            if isinstance(value, OccupancyMap | SpeedMask | Destination):
                return value.moved(pose)  # type: ignore[return-value]
            return moved(value, pose)
        except InputError as error:
            raise Refusal("bad_input", f"{what} cannot be used: {error}.") from None
