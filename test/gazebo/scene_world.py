"""Turn a scenario into a Gazebo world: the shipped gap's, with other walls and another start."""

import xml.etree.ElementTree as ET

import numpy as np
from lockstep import FLAVOUR, WORLDS

from parc_core import Box, Circle
from parc_core.poses import as_complex
from parc_core.world.shapes import box_polygon

HEIGHT = 0.3  # m


def world_of(scenario):
    """Return the world's text. The obstacles must be discs and rectangles."""
    world = ET.parse(WORLDS / FLAVOUR / "gap.sdf").find("world")
    included = {each.findtext("uri"): each for each in world.iter("include")}
    included["model://parc_burger"].find("pose").text = "{} {} 0 0 0 {}".format(*scenario.start)
    world.remove(included["model://parc_gap"])
    solids = [(each, 0, HEIGHT) for each in scenario.walls]
    solids += [(each.shape, each.low, each.high) for each in scenario.prisms]
    links = "".join(wall(f"wall_{index}", *each) for index, each in enumerate(solids))
    world.append(ET.fromstring(f'<model name="walls"><static>true</static>{links}</model>'))
    return f'<sdf version="1.7">{ET.tostring(world, "unicode")}</sdf>'


def solid(shape, height=HEIGHT):
    """Return a shape's centre, its yaw and its geometry."""
    if isinstance(shape, Circle):
        sizes = f"<radius>{shape.radius}</radius><length>{height}</length>"
        return shape.center, 0.0, f"<cylinder>{sizes}</cylinder>"
    corners = (box_polygon(shape) if isinstance(shape, Box) else shape).vertices
    along, across = np.diff(as_complex(corners[:3]))
    assert len(corners) == 4
    assert abs((across / along).real) < 1e-9
    box = f"<box><size>{abs(along)} {abs(across)} {height}</size></box>"
    return corners.mean(axis=0), np.angle(along), box


def wall(name, shape, low=0, high=HEIGHT):
    (x, y), yaw, inside = solid(shape, high - low)
    geometry = f"<geometry>{inside}</geometry>"
    return f"""
      <link name="{name}">
        <pose>{x} {y} {(low + high) / 2} 0 0 {yaw}</pose>
        <collision name="wall">
          {geometry}
          <surface><contact><collide_bitmask>0x02</collide_bitmask></contact></surface>
        </collision>
        <visual name="look">{geometry}</visual>
      </link>"""
