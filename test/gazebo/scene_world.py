"""Turn a scenario into a Gazebo world: the shipped gap's, with other walls and another start."""

import xml.etree.ElementTree as ET

from lockstep import FLAVOUR, WORLDS

from parc_core import Box

HEIGHT = 0.3  # m


def world_of(scenario):
    """Return the world's text. The obstacles must be boxes."""
    world = ET.parse(WORLDS / FLAVOUR / "gap.sdf").find("world")
    included = {each.findtext("uri"): each for each in world.iter("include")}
    included["model://parc_burger"].find("pose").text = "{} {} 0 0 0 {}".format(*scenario.start)
    world.remove(included["model://parc_gap"])
    links = "".join(wall(f"wall_{index}", box) for index, box in enumerate(scenario.obstacles))
    world.append(ET.fromstring(f'<model name="walls"><static>true</static>{links}</model>'))
    return f'<sdf version="1.7">{ET.tostring(world, "unicode")}</sdf>'


def wall(name, box):
    assert isinstance(box, Box)
    (x, y), (length, width) = (box.lower + box.upper) / 2, box.upper - box.lower
    geometry = f"<geometry><box><size>{length} {width} {HEIGHT}</size></box></geometry>"
    return f"""
      <link name="{name}">
        <pose>{x} {y} {HEIGHT / 2} 0 0 0</pose>
        <collision name="wall">
          {geometry}
          <surface><contact><collide_bitmask>0x02</collide_bitmask></contact></surface>
        </collision>
        <visual name="look">{geometry}</visual>
      </link>"""
