"""The obstacles that the server has been told of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from parc_core.planning.scenario import MAX_OBSTACLES
from parc_core.planning.shapes import Shape

Key = tuple[str, int]


class Refusal(Exception):
    """A reason not to plan, with its status."""

    def __init__(self, state: str, sentence: str) -> None:
        super().__init__(sentence)
        self.state = state


@dataclass(frozen=True)
class Framed:
    """A shape in a frame, or the reason why a message could not be read as one."""

    shape: Shape | str
    frame: str = ""

    def resolve(self, frame: str, what: str) -> Shape:
        """Return the shape in the odometry's frame. An unnamed frame means that one."""
        if isinstance(self.shape, str):
            raise Refusal("bad_input", f"{what} cannot be used: {self.shape}.")
        if self.frame not in ("", frame):
            raise Refusal(
                "no_transform",
                f"{what} is in frame '{self.frame}' but the odometry is in '{frame}'.",
            )
        return self.shape


@dataclass(frozen=True)
class Change:
    """One marker: it adds `added` under its key or, without that, deletes."""

    namespace: str
    id: int | None  # None deletes the namespace, or everything if that is empty.
    added: Framed | None = None


class World:
    """Obstacle markers by namespace and id. One that is unreadable blocks planning until it goes."""

    def __init__(self) -> None:
        self._markers: dict[Key, list[Framed]] = {}
        self._has_spoken = False
        self._overflowed = False

    def apply(self, changes: Sequence[Change]) -> None:
        """Apply one message. Markers that share a key within it are all kept."""
        self._has_spoken = True
        fresh: set[Key] = set()
        for change in changes:
            if change.id is None:
                kept = self._markers.items() if change.namespace else ()
                self._markers = {key: each for key, each in kept if key[0] != change.namespace}
                self._overflowed &= bool(change.namespace)
                continue
            key = change.namespace, change.id
            earlier = self._markers.pop(key, [])
            if change.added and len(self._markers) >= MAX_OBSTACLES:
                self._overflowed = True
            elif change.added:
                self._markers[key] = [*earlier, change.added] if key in fresh else [change.added]
                fresh.add(key)

    def obstacles(self, frame: str) -> list[Shape]:
        """Return every obstacle in the odometry's frame, or raise Refusal."""
        if not self._has_spoken:
            raise Refusal(
                "no_obstacle_data",
                "No obstacle source has spoken; publish on parc/obstacles (an empty array means none).",
            )
        if self._overflowed:
            raise Refusal(
                "bad_input",
                f"More than {MAX_OBSTACLES:,} markers were sent; send DELETEALL, then fewer.",
            )
        return [
            each.resolve(frame, f"Marker '{namespace}' {number}")
            for (namespace, number), entries in self._markers.items()
            for each in entries
        ]
