"""Which opening the router names when there is no route."""

import numpy as np
import pytest

from parc_core import Circle, load_robot
from parc_core.navigation.orders import place_goal
from parc_core.perception.scale import scale_of
from parc_core.perception.world_model import WorldModel
from parc_core.routing.budgeted import router_for
from parc_core.safety.allowance import Allowance

BURGER = load_robot("turtlebot3_burger")
DOOR, LOST_BEAMS = 1 + 0j, 1j
NEAR_AND_FAR = pytest.mark.parametrize("target", [[2.5, 0], [12, 0]])


def obstruction(target, door_width):
    """Map a round room with a door that was seen from close by, and a 0.16 m gap in its far returns."""
    wall = np.exp(1j * np.linspace(0, 2 * np.pi, 600, endpoint=False))
    wall = wall[(np.abs(wall - DOOR) >= door_width / 2) & (np.abs(wall - LOST_BEAMS) > 0.08)]
    world = WorldModel(BURGER, scale_of(BURGER))
    world.poses.add(1.0, np.zeros(3), 0.0, 0.0, parked=True)
    points = np.zeros(len(wall), dtype=world.global_map._points.dtype)
    points["place"] = wall
    points["close"] = np.abs(wall - DOOR) < 0.5
    points["slack"] = np.where(points["close"], 0.0, 0.005)
    world.global_map._confirmed = points

    allowance = Allowance(BURGER)
    router = router_for(allowance, world)
    goal = place_goal(allowance, np.zeros(3), Circle(target, 0.2), None, None)
    assert router.update(goal, 1.0) is None
    found = router.obstruction(goal)
    return found.cause, found.place


@NEAR_AND_FAR
def test_a_measured_door_is_named_before_a_wider_gap_in_far_returns(target):
    sentence, place = obstruction(target, door_width=0.14)
    assert abs(place - DOOR) < 0.1
    assert "is 0.14" in sentence
    assert "afar" not in sentence


@NEAR_AND_FAR
def test_a_gap_in_far_returns_is_named_as_such(target):
    sentence, place = obstruction(target, door_width=0.0)
    assert abs(place - LOST_BEAMS) < 0.1
    assert "seen only from afar" in sentence
