"""Obstacles that are low, or overhang."""

from __future__ import annotations

from dataclasses import dataclass

from parc_core.exceptions import InputError
from parc_core.world.shapes import Shape

_HIGHEST = 10.0  # m. A higher one is in another unit.


@dataclass(frozen=True, eq=False)
class Prism:
    """A planar shape between two heights above the floor, in metres, such as a table's top.

    A `dark` one returns no light to a simulated sensor.
    """

    shape: Shape
    low: float
    high: float
    dark: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.shape, Shape) or len(self.shape.lower) != 2:
            raise InputError("only a planar shape can have heights")
        if not 0 <= self.low < self.high <= _HIGHEST:
            raise InputError(
                f"heights are [low, high] in metres above the floor, up to {_HIGHEST:g}, and cannot "
                f"be [{self.low:g}, {self.high:g}]"
            )

    def clears(self, height: float | None) -> bool:
        """Whether a robot of some height passes under it. One of unknown height does not."""
        return height is not None and self.low > height

    def crosses(self, height: float | None) -> bool:
        """Whether it crosses a lidar's plane, if the height of that is known."""
        return height is not None and self.low <= height <= self.high
