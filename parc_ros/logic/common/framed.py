"""Goals, shapes and maps, each with the frame that it came in."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from parc_core import OccupancyMap, SpeedMask
from parc_core.arrays import Array, wrap_angle
from parc_core.poses import as_complex, as_pairs, from_frame
from parc_core.world.shapes import Shape, moved


@dataclass(frozen=True, eq=False)
class Destination:
    """A region to end in, perhaps with a range of headings, and a path (N, 2) or regions on the way."""

    region: Shape
    heading: tuple[float, float] | None = None
    path: Array | None = None
    through: tuple[Shape, ...] = ()

    def moved(self, pose: Array) -> Destination:
        """Return it turned about the origin by `pose[2]`, then shifted by `pose[:2]`."""
        heading = self.heading
        path = self.path
        if heading:
            low = float(wrap_angle(heading[0] + pose[2]))
            heading = low, low + heading[1] - heading[0]
        if path is not None:
            path = as_pairs(from_frame(pose, as_complex(path)))
        through = tuple(moved(region, pose) for region in self.through)
        return Destination(moved(self.region, pose), heading, path, through)


Value = TypeVar("Value", Shape, OccupancyMap, SpeedMask, Destination)


@dataclass(frozen=True)
class Framed(Generic[Value]):
    """A value in a frame, or the reason why a message could not be read as one."""

    value: Value | str
    frame: str = ""  # An unnamed frame means the odometry's.
    is_pinned: bool = False  # It came in a frame that may move, and was placed by the robot's pose.


LOST: Framed[Any] = Framed("the odometry jumped after it was placed; send it again")
