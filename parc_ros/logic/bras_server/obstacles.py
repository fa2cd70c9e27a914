"""The obstacles that the server has been told of, brought into the odometry's frame."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from parc_core import InputError, OccupancyMap, OtherRobot, SpeedMask
from parc_core.arrays import Array
from parc_core.world.outlines import grown
from parc_core.world.shapes import Shape
from parc_ros.logic.bras_server.hard_grid import hard_grid
from parc_ros.logic.bras_server.markers import Change, MarkerSet
from parc_ros.logic.bras_server.placing import Localisation, Lookup, Placer
from parc_ros.logic.common.framed import LOST, Destination, Framed
from parc_ros.logic.common.refusal import Refusal


@dataclass(frozen=True, eq=False)
class HeardRobot:
    """Another robot's claim, with its route (N, 2) in the same frame."""

    claim: Framed[Shape]
    route: Array
    has_right_of_way: bool


class ObstacleStore:
    """Markers, a map and a scan. Whatever is unreadable blocks planning until it is replaced.

    *Layers* are more hard shapes, such as other robots'. They and a keep-out mask say nothing
    of what else is there.
    """

    def __init__(
        self, lookup: Lookup = lambda *_: None, fixed_frames: Collection[str] = ()
    ) -> None:
        self.placer = Placer(lookup, fixed_frames)
        self._fixed_frames = fixed_frames
        self._markers = MarkerSet()
        self._map: Framed[OccupancyMap] | None = None
        self._layers: dict[str, list[Framed[Shape]]] = {}
        self._robots: dict[str, HeardRobot] = {}
        self._uncertainty = 0.0
        self._keep_out: Framed[OccupancyMap] | None = None
        self._speed_mask: Framed[SpeedMask] | None = None
        self._is_growth_lifted = False
        self.is_map_lifted = False
        """Whether the map only guides for now, whatever the settings say."""
        self._grown_shapes: dict[Framed[Shape], list[Framed[Shape]]] = {}
        self.revision = 0
        """It rises whenever the markers, the map, the mask, a layer or the uncertainty change."""
        self._frames: tuple[int, set[str]] | None = None  # and the revision that they are of
        self.scans: dict[str, list[Shape] | Refusal] = {}  # by lidar, in the odometry's frame

    @property
    def map(self) -> Framed[OccupancyMap] | None:
        """The map, if one has come."""
        return self._map

    @map.setter
    def map(self, grid: Framed[OccupancyMap]) -> None:
        self._map = grid
        self.revision += 1

    @property
    def uncertainty(self) -> float:
        """The metres by which what lies in a fixed frame is grown."""
        return self._uncertainty

    @uncertainty.setter
    def uncertainty(self, metres: float) -> None:
        if metres != self._uncertainty:
            self._uncertainty = metres
            self.revision += 1
            self._grown_shapes = {}

    def set_keep_out(self, mask: Framed[OccupancyMap]) -> None:
        """Replace the keep-out mask."""
        self._keep_out = mask
        self.revision += 1

    def set_speed_mask(self, mask: Framed[SpeedMask]) -> None:
        """Replace the slow zones."""
        self._speed_mask = mask
        self.revision += 1

    def set_aside(self, growth: bool, map: bool) -> None:
        """Say whether nothing is grown by the uncertainty for now, and whether the map is not hard."""
        if (growth, map) != (self._is_growth_lifted, self.is_map_lifted):
            self._is_growth_lifted, self.is_map_lifted = growth, map
            self.revision += 1

    def set_layer(self, name: str, shapes: Sequence[Framed[Shape]]) -> None:
        """Replace a layer's shapes. Refusals call it by its name."""
        if shapes or self._layers.get(name):
            self._layers[name] = list(shapes)
            self.revision += 1

    def set_robot(self, name: str, robot: HeardRobot | None) -> None:
        """Replace what another robot has said, or with None forget it. Its claim is a layer."""
        self._robots.pop(name, None)
        if robot:
            self._robots[name] = robot
        self.set_layer(_layer_of(name), [robot.claim] if robot else [])

    def robots(self, frame: str) -> dict[str, OtherRobot]:
        """Return the other robots in the odometry's frame. Raises Refusal."""
        robots = {}
        for name, robot in self._robots.items():
            for number, part in enumerate(self._grown_shape(robot.claim, frame)):
                whole: Framed[Destination] = Framed(
                    part.value
                    if isinstance(part.value, str)
                    else Destination(part.value, path=robot.route),
                    part.frame,
                )
                placed = self.placer.resolve(whole, frame, _layer_of(name))
                assert placed.path is not None
                key = f"{name} ({number})" if number else name
                robots[key] = OtherRobot(placed.region, placed.path, robot.has_right_of_way)
        return robots

    def apply(self, changes: Sequence[Change]) -> None:
        """Apply one message of markers."""
        self._markers.apply(changes)
        self.revision += 1

    def overflow(self) -> None:
        """Record that a message had too many markers to read."""
        self._markers.overflow()
        self.revision += 1

    def pin(self, frame: str) -> None:
        """Place, for good, the markers in frames that may move."""
        if self.placer.can_pin_any(self.frames, frame):
            self._markers.replace_each(lambda marker: self.placer.pinned(marker, frame))
            self._frames = None

    def lose_place(self) -> None:
        """Block planning until the scan and the pinned markers have been sent again."""
        self._markers.replace_each(lambda marker: LOST if marker.is_pinned else marker)
        self.revision += 1
        refusal = Refusal("no_obstacle_data", "The odometry jumped, and no scan has come since.")
        self.scans = dict.fromkeys(self.scans, refusal)

    def with_scan(self, frame: str) -> tuple[list[Shape], OccupancyMap | None]:
        """Return what `without_scan` does, with each lidar's last shapes added. Raises Refusal."""
        if not self._markers.has_been_sent and self.map is None and not self.scans:
            raise Refusal(
                "no_obstacle_data",
                "No obstacle data has arrived; publish on parc/obstacles (an empty array means "
                "none), map or scan.",
            )
        shapes, grid = self.without_scan(frame)
        for scan in self.scans.values():
            if isinstance(scan, Refusal):
                raise Refusal(scan.state, str(scan))
            shapes = [*shapes, *scan]
        return shapes, grid

    def without_scan(self, frame: str) -> tuple[list[Shape], OccupancyMap | None]:
        """Return all that is hard, as shapes and a grid in the odometry's frame. Raises Refusal."""
        shapes = self.shapes(frame)
        named = {"map": self._map, "keep-out mask": self._keep_out}
        grids = {name: grid for name, grid in named.items() if grid}
        if not grids:
            return shapes, None
        parts = tuple(grids.values())
        hard = hard_grid(parts, self._growth(parts[0], frame))
        return shapes, self.placer.resolve(hard, frame, f"The {' with the '.join(grids)}")

    def grids(
        self, frame: str, map_guides: bool
    ) -> tuple[OccupancyMap | None, OccupancyMap | None]:
        """Return the map and the keep-out mask in the odometry's frame, grown if hard. Raises Refusal."""

        def placed(
            grid: Framed[OccupancyMap] | None, is_hard: bool, what: str
        ) -> OccupancyMap | None:
            if grid and is_hard:
                grid = hard_grid((grid,), self._growth(grid, frame))
            return self.placer.resolve(grid, frame, what) if grid else None

        return placed(self._map, not map_guides, "The map"), placed(
            self._keep_out, True, "The keep-out mask"
        )

    def placed_speed_mask(self, frame: str) -> SpeedMask | None:
        """Return the slow zones in the odometry's frame. Raises Refusal."""
        mask = self._speed_mask
        return self.placer.resolve(mask, frame, "The speed mask") if mask else None

    def shapes(self, frame: str, with_robots: bool = True) -> list[Shape]:
        """Return the markers' and layers' shapes in the odometry's frame. Raises Refusal."""
        shapes = []
        kept = {}
        left_out = set() if with_robots else {_layer_of(name) for name in self._robots}
        layers = {name: entries for name, entries in self._layers.items() if name not in left_out}
        for name, entries in (self._markers.by_name() | layers).items():
            for entry in entries:
                parts = self._grown_shape(entry, frame)
                shapes += [self.placer.resolve(part, frame, name) for part in parts]
                if self._growth(entry, frame):
                    kept[entry] = parts
        self._grown_shapes = kept
        return shapes

    def _growth(self, item: Framed[Any], frame: str) -> float:
        is_localised = item.frame != frame and item.frame in self._fixed_frames
        return self._uncertainty if is_localised and not self._is_growth_lifted else 0.0

    def _grown_shape(self, item: Framed[Shape], frame: str) -> list[Framed[Shape]]:
        """Return a shape grown by the uncertainty. That is slow, so `shapes` keeps the results."""
        shape = item.value
        growth = self._growth(item, frame)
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
            cleared = self.placer.resolve(self._map, frame, "The map").cleared_under(body, pose)
            if cleared.blocked is not grid.blocked:
                self._map = replace(self._map, value=replace(grid, blocked=cleared.blocked))

    @property
    def frames(self) -> set[str]:
        """The frames that the markers, the layers, the masks and the map are in."""
        return self._always_hard_frames | {
            grid.frame for grid in (self._map, self._speed_mask) if grid
        }

    @property
    def _always_hard_frames(self) -> set[str]:
        if self._frames is None or self._frames[0] != self.revision:
            frames = self._markers.frames
            frames.update(shape.frame for layer in self._layers.values() for shape in layer)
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
        used = self._always_hard_frames | (
            {self._map.frame} if self._map and not map_guides else set()
        )
        return self.placer.fixed_among(used, frame)

    def localisation(self, frame: str, goal_frame: str) -> Localisation:
        """Return where the fixed frames that hold the goal or an obstacle now lie."""
        return self.placer.localisation(self.frames | {goal_frame}, frame)


def _layer_of(robot: str) -> str:
    return f"The robot {robot}"
