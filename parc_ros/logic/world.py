"""The obstacles that the server has been told of, brought into the odometry's frame."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parc_core import InputError, OccupancyMap
from parc_core.arrays import Array, wrap_angle
from parc_core.navigation.report import Cause
from parc_core.world.outlines import grown
from parc_core.world.scenario import MAX_OBSTACLES
from parc_core.world.shapes import Shape, moved
from parc_ros.logic.framed import LOST, Destination, Framed, Value
from parc_ros.logic.hard_grid import hard_grid

Key = tuple[str, int]

Lookup = Callable[[str, str], Array | None]
"""Given a target frame and a source frame, the source's present pose in the target, if known."""


class Refusal(Exception):
    """A reason not to plan, with its status."""

    def __init__(self, state: str, sentence: str, cause: Cause | None = None) -> None:
        super().__init__(sentence)
        self.state, self.cause = state, cause


@dataclass(frozen=True)
class Change:
    """One marker: it adds `added` under its key or, without that, deletes."""

    namespace: str
    id: int | None  # None deletes the namespace, or everything if that is empty.
    added: Framed[Shape] | None = None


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


class World:
    """Markers, a map and a scan. Whatever is unreadable blocks planning until it is replaced.

    What lies in one of the `fixed_frames` follows that frame's latest transform. Anything else, such
    as a marker in the robot's own frame, stays where it was when it could first be placed.
    *Layers* are more hard shapes, such as other robots'. They and a keep-out mask say nothing
    of what else is there.
    """

    def __init__(
        self, lookup: Lookup = lambda *_: None, fixed_frames: Collection[str] = ()
    ) -> None:
        self._lookup, self._fixed_frames = lookup, fixed_frames
        self._markers: dict[Key, list[Framed[Shape]]] | None = None
        self._overflowed = False
        self._map: Framed[OccupancyMap] | None = None
        self._layers: dict[str, list[Framed[Shape]]] = {}
        self._uncertainty = 0.0
        self._keep_out: Framed[OccupancyMap] | None = None
        self._grown_shapes: dict[Framed[Shape], list[Framed[Shape]]] = {}
        self.revision = 0
        """It rises whenever the markers, the map, the mask, a layer or the uncertainty change."""
        self._frames: tuple[int, set[str]] | None = None  # and the revision that they are of
        self.scan: list[Shape] | Refusal | None = None  # in the odometry's frame

    @property
    def map(self) -> Framed[OccupancyMap] | None:
        """The map, if one has come."""
        return self._map

    @map.setter
    def map(self, grid: Framed[OccupancyMap]) -> None:
        self._map, self.revision = grid, self.revision + 1

    @property
    def uncertainty(self) -> float:
        """The metres by which what lies in a fixed frame is grown."""
        return self._uncertainty

    @uncertainty.setter
    def uncertainty(self, metres: float) -> None:
        if metres != self._uncertainty:
            self._uncertainty, self.revision = metres, self.revision + 1
            self._grown_shapes = {}

    def set_keep_out(self, mask: Framed[OccupancyMap]) -> None:
        """Replace the keep-out mask."""
        self._keep_out, self.revision = mask, self.revision + 1

    def set_layer(self, name: str, shapes: Sequence[Framed[Shape]]) -> None:
        """Replace a layer's shapes. Refusals call it by its name."""
        if shapes or self._layers.get(name):
            self._layers[name], self.revision = list(shapes), self.revision + 1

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
        self._markers, self.revision = markers, self.revision + 1

    def overflow(self) -> None:
        """Record that a message had too many markers to read."""
        self._markers, self._overflowed = self._markers or {}, True
        self.revision += 1

    def pin(self, frame: str) -> None:
        """Place, for good, the markers in frames that may move."""
        moving = self.frames - {"", frame, *self._fixed_frames}
        if not any(self._lookup(frame, name) is not None for name in moving):
            return
        for entries in (self._markers or {}).values():
            entries[:] = [self.pinned(each, frame) for each in entries]
        self._frames = None

    def lose_place(self) -> None:
        """Block planning until the scan and the pinned markers have been sent again."""
        for entries in (self._markers or {}).values():
            entries[:] = [LOST if each.is_pinned else each for each in entries]
        self.revision += 1
        if self.scan is not None:
            self.scan = Refusal(
                "no_obstacle_data", "The odometry jumped, and no scan has come since."
            )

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
            if isinstance(value, OccupancyMap | Destination):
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
        shapes, grid = self.told(frame)
        if isinstance(self.scan, Refusal):
            raise Refusal(self.scan.state, str(self.scan))
        return [*shapes, *(self.scan or [])], grid

    def told(self, frame: str, map_guides: bool = False) -> tuple[list[Shape], OccupancyMap | None]:
        """Return all that is hard, as shapes and a grid in the odometry's frame. Raises Refusal."""
        shapes = self.shapes(frame)
        named = {"map": None if map_guides else self._map, "keep-out mask": self._keep_out}
        grids = {name: grid for name, grid in named.items() if grid}
        if not grids:
            return shapes, None
        parts = tuple(grids.values())
        hard = hard_grid(parts, self._growth(parts[0], frame))
        return shapes, self.resolve(hard, frame, f"The {' with the '.join(grids)}")

    def shapes(self, frame: str) -> list[Shape]:
        """Return the markers' and layers' shapes in the odometry's frame. Raises Refusal."""
        if self._overflowed:
            raise Refusal(
                "bad_input",
                f"Over {MAX_OBSTACLES:,} markers were sent; send DELETEALL, then fewer.",
            )
        named = {
            f"Marker '{namespace}' {number}": entries
            for (namespace, number), entries in (self._markers or {}).items()
        }
        shapes, kept = [], {}
        for name, entries in (named | self._layers).items():
            for entry in entries:
                parts = self._grown_shape(entry, frame)
                shapes += [self.resolve(part, frame, name) for part in parts]
                if self._growth(entry, frame):
                    kept[entry] = parts
        self._grown_shapes = kept
        return shapes

    def _growth(self, item: Framed[Any], frame: str) -> float:
        is_localised = item.frame != frame and item.frame in self._fixed_frames
        return self._uncertainty if is_localised else 0.0

    def _grown_shape(self, item: Framed[Shape], frame: str) -> list[Framed[Shape]]:
        """Return a shape grown by the uncertainty. That is slow, so `shapes` keeps the results."""
        shape, growth = item.value, self._growth(item, frame)
        if isinstance(shape, str) or not growth:
            return [item]
        if item in self._grown_shapes:
            return self._grown_shapes[item]
        try:
            return [replace(item, value=part) for part in grown(shape, growth)]
        except InputError as error:
            return [Framed(str(error))]

    def clear_under(self, body: Shape, pose: Array, frame: str) -> None:
        """Clear, for as long as this map stands, its cells that lie wholly under the robot."""
        if self._map and isinstance(self._map.value, OccupancyMap):
            grid = self._map.value
            cleared = self.resolve(self._map, frame, "The map").cleared_under(body, pose)
            if cleared.blocked is not grid.blocked:
                self._map = replace(self._map, value=replace(grid, blocked=cleared.blocked))

    @property
    def frames(self) -> set[str]:
        """The frames that the markers, the layers, the mask and the map are in."""
        return self._always_hard_frames | ({self._map.frame} if self._map else set())

    @property
    def _always_hard_frames(self) -> set[str]:
        if self._frames is None or self._frames[0] != self.revision:
            groups = [*(self._markers or {}).values(), *self._layers.values()]
            frames = {entry.frame for entries in groups for entry in entries}
            if self._keep_out:
                frames.add(self._keep_out.frame)
            self._frames = self.revision, frames
        return self._frames[1]

    @property
    def is_partly_localised(self) -> bool:
        """Whether any obstacle, or the map, is in a fixed frame."""
        return not self.frames.isdisjoint(self._fixed_frames)

    def hard_frames(self, frame: str, map_guides: bool) -> set[str]:
        """Return the fixed frames, other than the odometry's, that hold something hard."""
        used = self._always_hard_frames if map_guides else self.frames
        return used.intersection(self._fixed_frames) - {frame}

    def localisation(self, frame: str, goal: Framed[Destination]) -> Localisation:
        """Return where the fixed frames that hold the goal or an obstacle now lie."""
        used = (self.frames | {goal.frame}).intersection(self._fixed_frames) - {frame}
        return Localisation({name: self._lookup(frame, name) for name in used})


def no_transform(
    what: str, source: str, target: str, advice: str = "; is tf2 installed and running?"
) -> Refusal:
    """Return the refusal for a missing transform."""
    return Refusal(
        "no_transform",
        f"{what} is in frame '{source}', and no level transform leads to '{target}'{advice}",
    )
