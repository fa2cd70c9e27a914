"""Shapes and footprints as YAML."""

from __future__ import annotations

from parc_core.io.fields import Field
from parc_core.world.shapes import MAX_VERTICES, Box, Circle, Polygon, Shape

SHAPE_KEYS = ("box", "polygon", "circle")


def read_shape(field: Field, entries: dict[str, Field], dimensions: int) -> Shape:
    """Return the one box, polygon or circle among a mapping's entries."""
    kinds = [kind for kind in SHAPE_KEYS if kind in entries]
    if len(kinds) != 1:
        raise field.error(f"expected exactly one of {', '.join(SHAPE_KEYS)}")
    value = entries[kinds[0]]
    if kinds == ["circle"]:
        circle = value.mapping(("center", "radius"))
        center = circle["center"].numbers(dimensions)
        radius = circle["radius"].number()
        with value.blamed():
            return Circle(center, radius)
    if kinds == ["box"]:
        return read_box(value, dimensions)
    return _read_polygon(value, dimensions)


def _read_polygon(field: Field, dimensions: int) -> Polygon:
    if dimensions != 2:
        raise field.error("this robot moves in 3 dimensions; use a box or a circle (a ball)")
    corners = field.unquoted()
    if corners.is_list and len(corners.node.value) > MAX_VERTICES + 1:  # The first may be repeated.
        raise field.error(f"a polygon may have at most {MAX_VERTICES:,} vertices")
    points = [point.numbers(2) for point in corners.items(MAX_VERTICES + 1)]
    with field.blamed():
        return Polygon(points)


def read_box(field: Field, dimensions: int) -> Box:
    """Return a box given as [lower corner, upper corner]."""
    if field.is_list and len(field.node.value) != 2:
        raise field.error("expected [lower corner, upper corner]")
    corners = [item.numbers(dimensions) for item in field.items(2)]
    with field.blamed():
        return Box(*corners)


def read_footprint(field: Field, dimensions: int) -> Shape:
    """Return a body, given about the robot's position. A list of points, quoted or not, is Nav2's way."""
    if field.unquoted().is_list:
        return _read_polygon(field, dimensions)
    entries = field.mapping(optional=("radius", "polygon", "box"))
    if len(entries) != 1:
        raise field.error("expected exactly one of radius, polygon, box")
    if "radius" not in entries:
        return read_shape(field, entries, dimensions)
    radius = entries["radius"].number()
    with field.blamed():
        return Circle([0.0] * dimensions, radius)
