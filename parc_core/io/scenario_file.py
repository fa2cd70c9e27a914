"""Scenario files."""

from __future__ import annotations

import os
from dataclasses import replace

from parc_core.exceptions import InputError
from parc_core.files.text import find
from parc_core.io.fields import Field, check_version, read_yaml
from parc_core.io.map_file import load_map
from parc_core.io.robot_file import load_robot
from parc_core.io.shape_fields import SHAPE_KEYS, read_box, read_footprint, read_shape
from parc_core.robots import RobotModel
from parc_core.world.occupancy import OccupancyMap
from parc_core.world.prisms import Prism
from parc_core.world.scenario import (
    MAX_OBSTACLES,
    MAX_TOTAL_VERTICES,
    Scenario,
    check_heading,
    check_max_legs,
    check_uses_map,
    checked_start,
)
from parc_core.world.shapes import Polygon, Shape


def load_scenario(name: str | os.PathLike[str]) -> Scenario:
    """Read a scenario file, or a shipped scene by its name.

    Raises InputError, naming the file, line and key, for anything that it cannot use.
    """
    path = find(name, "scene")
    top = read_yaml(path)
    for key, kind in (("image", "a map"), ("model", "a robot")):
        if top.has_key(key):
            raise InputError(
                f"{path}: this is {kind} file; a scenario names it, with a start and a goal"
            )
    entries = top.mapping(
        ("robot", "start", "goal"),
        ("obstacles", "footprint", "map", "max_legs", "bounds", "version"),
    )
    check_version(entries, 1)
    robot_name = entries["robot"].text()
    with entries["robot"].blamed():
        robot = load_robot(find(robot_name, "robot", path.parent))
    dimensions = robot.model.dimensions
    if "footprint" in entries:
        footprint = read_footprint(entries["footprint"], dimensions)
        with entries["footprint"].blamed():
            robot = replace(robot, footprint=footprint)
    start = [item.number() for item in entries["start"].items(100)]
    with entries["start"].blamed():
        checked_start(robot.model, start)
    target = entries["goal"].mapping(optional=(*SHAPE_KEYS, "heading"))
    goal = read_shape(entries["goal"], target, dimensions)
    heading = None
    if "heading" in target:
        low, high = target["heading"].numbers(2)
        heading = low, high
        with target["heading"].blamed():
            check_heading(robot.model, heading)
    bounds = read_box(entries["bounds"], dimensions) if "bounds" in entries else None
    obstacles, prisms = _read_obstacles(entries.get("obstacles"), dimensions)
    max_legs = _read_max_legs(entries["max_legs"]) if "max_legs" in entries else None
    grid = _read_map(entries["map"], robot.model) if "map" in entries else None
    with top.blamed():
        return Scenario(robot, start, goal, obstacles, max_legs, heading, bounds, grid, prisms)


def _read_obstacles(field: Field | None, dimensions: int) -> tuple[list[Shape], list[Prism]]:
    if field is None:
        return [], []
    if field.is_null:  # More often a list that lost its indentation than an empty room.
        raise field.error("the list is missing; write [] if there are no obstacles")
    shapes, prisms = [], []
    vertices = 0
    for item in field.items(MAX_OBSTACLES):
        entries = item.mapping(optional=(*SHAPE_KEYS, "heights"))
        shape = read_shape(item, entries, dimensions)
        if "heights" in entries:
            low, high = entries["heights"].numbers(2)
            with entries["heights"].blamed():
                prisms.append(Prism(shape, low, high))
        vertices += len(shape.vertices) if isinstance(shape, Polygon) else 0
        if vertices > MAX_TOTAL_VERTICES:
            raise item.error(
                f"the polygons may have at most {MAX_TOTAL_VERTICES:,} vertices in all"
            )
        shapes.append(shape)
    return shapes, prisms


def _read_max_legs(field: Field) -> int:
    max_legs = field.integer()
    with field.blamed():
        check_max_legs(max_legs)
    return max_legs


def _read_map(field: Field, model: RobotModel) -> OccupancyMap:
    with field.blamed():
        check_uses_map(model)
    entries = field.mapping(("file",), ("unknown",)) if field.has_keys else {"file": field}
    is_free = "unknown" in entries and entries["unknown"].choice(("obstacle", "free")) == "free"
    path = field.path.parent / entries["file"].text()
    if path.suffix.lower() in (".pgm", ".png"):
        raise field.error("give the map's YAML file, not its image")
    with field.blamed():
        return load_map(path, is_free)
