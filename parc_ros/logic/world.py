"""The obstacles that the server has been told of, brought into the odometry's frame."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from parc_core import InputError, OccupancyMap
from parc_core.arrays import Array
from parc_core.world.scenario import MAX_OBSTACLES
from parc_core.world.shapes import Shape, moved

Value = TypeVar("Value", Shape, OccupancyMap)
Key = tuple[str, int]

Lookup = Callable[[str, str], Array | None]
"""Given a target frame and a source frame, the source's present pose in the target, if known."""


class Refusal(Exception):
    """A reason not to plan, with its status."""

    def __init__(self, state: str, sentence: str) -> None:
        super().__init__(sentence)
        self.state = state


@dataclass(frozen=True)
class Framed(Generic[Value]):
    """A shape or map in a frame, or the reason why a message could not be read as one."""

    value: Value | str
    frame: str = ""  # An unnamed frame means the odometry's.
    is_pinned: bool = False  # It came in a frame that may move, and was placed by the robot's pose.


LOST: Framed[Shape] = Framed("the odometry jumped after it was placed; send it again")


@dataclass(frozen=True)
class Change:
    """One marker: it adds `added` under its key or, without that, deletes."""

    namespace: str
    id: int | None  # None deletes the namespace, or everything if that is empty.
    added: Framed[Shape] | None = None


class World:
    """Markers, a map and a scan. Whatever is unreadable blocks planning until it is replaced.

    What lies in one of the `fixed_frames` follows that frame's latest transform. Anything else, such
    as a marker in the robot's own frame, stays where it was when it could first be placed.
    """

    def __init__(
        self, lookup: Lookup = lambda *_: None, fixed_frames: Collection[str] = ()
    ) -> None:
        self._lookup, self._fixed_frames = lookup, fixed_frames
        self._markers: dict[Key, list[Framed[Shape]]] | None = None
        self._overflowed = False
        self.map: Framed[OccupancyMap] | None = None
        self.scan: list[Shape] | Refusal | None = None  # in the odometry's frame

    def apply(self, changes: Sequence[Change]) -> None:
        """Apply one message of markers. Those that share a key within it are all kept."""
        markers, fresh = self._markers or {}, set[Key]()
        for change in changes:
            if change.id is None:
                markers = {
                    key: each
                    for key, each in markers.items()
                    if change.namespace not in ("", key[0])
                }
                self._overflowed &= bool(change.namespace)
                continue
            key = change.namespace, change.id
            earlier = markers.pop(key, [])
            if change.added and len(markers) >= MAX_OBSTACLES:
                self._overflowed = True
            elif change.added:
                markers[key] = earlier if key in fresh else []
                markers[key].append(change.added)
                fresh.add(key)
        self._markers = markers

    def overflow(self) -> None:
        """Record that a message had too many markers to read."""
        self._markers, self._overflowed = self._markers or {}, True

    def pin(self, frame: str) -> None:
        """Place, for good, the markers in frames that may move."""
        for entries in (self._markers or {}).values():
            entries[:] = [self.pinned(each, frame) for each in entries]

    def lose_place(self) -> None:
        """Block planning until the scan and the pinned markers have been sent again."""
        for entries in (self._markers or {}).values():
            entries[:] = [LOST if each.is_pinned else each for each in entries]
        if self.scan is not None:
            self.scan = Refusal(
                "no_obstacle_data", "The odometry jumped, and no scan has come since."
            )

    def pinned(self, item: Framed[Shape], frame: str) -> Framed[Shape]:
        """Return a shape placed for good in the odometry's frame, if its own may move."""
        if item.frame in ("", frame, *self._fixed_frames):
            return item
        try:
            return Framed(self.resolve(item, frame, ""), frame, is_pinned=True)
        except Refusal:
            return item

    def resolve(self, item: Framed[Value], frame: str, what: str) -> Value:
        """Return a shape or map in the odometry's frame, or raise Refusal."""
        value = item.value
        if isinstance(value, str):
            raise Refusal("bad_input", f"{what} cannot be used: {value}.")
        if item.frame in ("", frame):
            return value
        pose = self._lookup(frame, item.frame)
        if pose is None:
            raise no_transform(what, item.frame, frame)
        try:
            if isinstance(value, OccupancyMap):
                return value.moved(pose)  # type: ignore[return-value]
            return moved(value, pose)
        except InputError as error:
            raise Refusal("bad_input", f"{what} cannot be used: {error}.") from None

    def obstacles(self, frame: str) -> tuple[list[Shape], OccupancyMap | None]:
        """Return every obstacle, and the map, in the odometry's frame. Raises Refusal."""
        if self._markers is None and self.map is None and self.scan is None:
            raise Refusal(
                "no_obstacle_data",
                "No obstacle source has spoken; publish on parc/obstacles (an empty array means "
                "none), map or scan.",
            )
        if self._overflowed:
            raise Refusal(
                "bad_input",
                f"Over {MAX_OBSTACLES:,} markers were sent; send DELETEALL, then fewer.",
            )
        if isinstance(self.scan, Refusal):
            raise Refusal(self.scan.state, str(self.scan))
        self.pin(frame)
        shapes = [
            self.resolve(each, frame, f"Marker '{namespace}' {number}")
            for (namespace, number), entries in (self._markers or {}).items()
            for each in entries
        ]
        return [*shapes, *(self.scan or [])], self.resolve(
            self.map, frame, "The map"
        ) if self.map else None


def no_transform(
    what: str, source: str, target: str, advice: str = "; is tf2 installed and running?"
) -> Refusal:
    """Return the refusal for a missing transform."""
    return Refusal(
        "no_transform",
        f"{what} is in frame '{source}', and no level transform leads to '{target}'{advice}",
    )
