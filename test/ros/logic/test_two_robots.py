"""Two robots that cannot see each other by lidar, and hear each other's claims and routes."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from rig import Rig, endings

from parc_core import Circle, Polygon, load_scenario
from parc_core.navigation.claims import claim
from parc_core.poses import compose, inverse
from parc_core.world.shapes import moved
from parc_ros.logic.bras_server.obstacles import HeardRobot
from parc_ros.logic.common.framed import Destination, Framed
from parc_ros.logic.common.transforms import Placement

DOOR = load_scenario("door")
ROOM = replace(DOOR, obstacles=DOOR.obstacles[2:])


class Member:
    """It is localised truly, four times a second."""

    def __init__(self, scene, start, goal, **settings):
        self.scene = replace(scene, start=start, goal=Circle(goal, 0.1))
        self.map_in_odometry, self.held = np.zeros(3), None
        self.rig = Rig(self.scene, locate=self.locate, truth=self.scene, **settings)
        self.rig.overhear = self.overhear
        self.rig.run(0.6)
        goal = Framed(Destination(self.scene.goal), "map")
        self.rig.server.on_goal(goal, "goal", self.rig.now)

    def locate(self, _, source):
        return Placement(
            DOOR.robot.lidar.mount if source == "base_scan" else self.map_in_odometry, 1
        )

    def overhear(self, news):
        self.held = news if hasattr(news, "states") else self.held

    def tell(self, other, has_right_of_way):
        rig, pose = self.rig, self.rig.server.odometry.latest.pose
        self.map_in_odometry = compose(pose, inverse(rig.driven[-1]))
        cover = claim(DOOR.robot, pose, self.held if rig.server.driven else None, rig.now.ros, 0.0)
        cover = moved(cover, inverse(self.map_in_odometry))
        route = (
            rig.server.loop.navigator.as_other_robot().moved(inverse(self.map_in_odometry)).route
        )
        heard = HeardRobot(Framed(cover, "map"), route, has_right_of_way)
        other.rig.server.on_robot("/other", heard, rig.now)


def meet(one, other, seconds):
    """Drive both, and return the least distance between their true bodies."""
    while one.rig.now.steady < seconds and not (endings(one.rig) and endings(other.rig)):
        one.tell(other, True)
        other.tell(one, False)
        one.rig.run(0.25)
        other.rig.run(0.25)
    corners = DOOR.robot.footprint.vertices
    return min(
        oracle.outline_distance(ours[None], corners, Polygon(placed(corners, theirs)))[0]
        for ours, theirs in zip(one.rig.driven[::10], other.rig.driven[::10], strict=True)
    )


def placed(corners, pose):
    cos, sin = np.cos(pose[2]), np.sin(pose[2])
    return corners @ [[cos, sin], [-sin, cos]] + pose[:2]


@pytest.mark.long
def test_robots_that_meet_head_on_swap_places():
    one = Member(ROOM, [-0.7, 0.0, 0.0], [0.8, 0.0])
    other = Member(ROOM, [0.7, 0.0, np.pi], [-0.8, 0.0])
    assert meet(one, other, 40) > 0.02
    for member in (one, other):
        assert endings(member.rig) == ["reached"]
        assert oracle.arrives_untouched(member.scene, member.rig.driven[::5])


@pytest.mark.long
def test_at_a_door_the_one_without_right_of_way_waits():
    one = Member(DOOR, [-0.5, 0.1, 0.0], [0.8, 0.0])
    other = Member(DOOR, [0.5, -0.1, np.pi], [-0.7, 0.0])
    assert meet(one, other, 50) > 0.02
    for member in (one, other):
        assert endings(member.rig) == ["reached"]
        assert oracle.arrives_untouched(member.scene, member.rig.driven[::5])
    assert any("waits for the robot /other" in report.sentence for report in other.rig.reports)


@pytest.mark.long
def test_a_robot_that_stays_on_the_goal_is_approached_and_not_touched():
    one = Member(ROOM, [-0.5, 0.0, 0.0], [0.7, 0.0], patience=3.0)
    parked = Member(ROOM, [0.7, 0.0, np.pi], [0.7, 0.0])
    assert 0.02 < meet(one, parked, 20) < 0.7
    assert endings(one.rig) == ["aborted"]
