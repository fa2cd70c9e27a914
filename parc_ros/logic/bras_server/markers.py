"""The obstacles that have come as markers, added and deleted as in rviz."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from parc_core.world.scenario import MAX_OBSTACLES
from parc_core.world.shapes import Shape
from parc_ros.logic.common.framed import Framed
from parc_ros.logic.common.refusal import Refusal

Key = tuple[str, int]
"""A marker's namespace and id."""


@dataclass(frozen=True)
class Change:
    """One marker: it adds `added` under its key or, without that, deletes."""

    namespace: str
    id: int | None  # None deletes the namespace, or everything if that is empty.
    added: Framed[Shape] | None = None


class MarkerSet:
    """Markers by their keys. Those that share a key within one message are all kept."""

    def __init__(self) -> None:
        self._markers: dict[Key, list[Framed[Shape]]] = {}
        self._overflowed = False
        self.has_been_sent = False
        """Whether any message has come, even an empty one."""

    @property
    def frames(self) -> set[str]:
        """The frames that the markers are in."""
        return {entry.frame for entries in self._markers.values() for entry in entries}

    def apply(self, changes: Sequence[Change]) -> None:
        """Apply one message."""
        self.has_been_sent = True
        added: set[Key] = set()
        for change in changes:
            if change.id is None:
                self._delete_all(change.namespace)
                continue
            key = change.namespace, change.id
            earlier = self._markers.pop(key, [])
            if change.added and len(self._markers) >= MAX_OBSTACLES:
                self._overflowed = True
            elif change.added:
                self._markers[key] = earlier if key in added else []
                self._markers[key].append(change.added)
                added.add(key)

    def overflow(self) -> None:
        """Record that a message had too many markers to read."""
        self.has_been_sent = self._overflowed = True

    def replace_each(self, replacement: Callable[[Framed[Shape]], Framed[Shape]]) -> None:
        """Replace every marker by a function of it."""
        for entries in self._markers.values():
            entries[:] = [replacement(entry) for entry in entries]

    def by_name(self) -> dict[str, list[Framed[Shape]]]:
        """Return the markers under the names by which refusals call them. Raises Refusal."""
        if self._overflowed:
            raise Refusal(
                "bad_input",
                f"Over {MAX_OBSTACLES:,} markers were sent; send DELETEALL, then fewer.",
            )
        return {
            f"Marker '{namespace}' {number}": entries
            for (namespace, number), entries in self._markers.items()
        }

    def _delete_all(self, namespace: str) -> None:
        if namespace:
            self._markers = {
                key: entries for key, entries in self._markers.items() if key[0] != namespace
            }
        else:
            self._markers = {}
            self._overflowed = False
