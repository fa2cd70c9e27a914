"""The gear in which the closed loop drives the route ahead."""

from dataclasses import replace

import numpy as np
import pytest

from parc_core.arrays import wrap_angle
from parc_core.routing.gears import Gearing
from parc_core.routing.route import Route

GEARING = Gearing(speed=0.2, reverse=0.1, turn_rate=1.5, turning_room=0.15, look_ahead=0.12)


def stretch(yaw, metres=2.0, tight=(9, 9), heading=None, gearing=GEARING, at=0.0, speed=0.0):
    """The route runs along x. Between the `tight` places the body has no room to turn."""

    def clearance(places):
        is_tight = (tight[0] <= places.real) & (places.real <= tight[1])
        return np.where(is_tight, 0.12 - np.abs(places.imag), 1.0)

    route = Route(np.linspace(0, metres, 81) + 0j, clearance, 0.01)
    turn_at_end = None if heading is None else lambda yaw: wrap_angle(heading - yaw)
    return route.stretch(np.array([at, 0, yaw]), speed, gearing, turn_at_end)


def length(found):
    return abs(found.places[-1])


def test_a_route_ahead_is_driven_forward_to_its_end():
    found = stretch(0.3, at=0.1)
    assert (found.way, found.end_heading) == (1, None)
    assert found.places[[0, -1]] == pytest.approx([0, 1.9 * np.exp(-0.3j)])
    assert found.seconds == pytest.approx(1.9 / 0.2 + 0.3 / 1.5)


@pytest.mark.parametrize(("metres", "is_reversed"), [(0.2, True), (2.0, False)])
def test_only_a_near_goal_behind_is_reversed_to(metres, is_reversed):
    assert stretch(np.pi, metres).way == (-1 if is_reversed else 1)


def test_a_robot_that_may_not_reverse_turns_round():
    assert stretch(np.pi, 0.2, gearing=replace(GEARING, reverse=0.0)).way == 1


def test_a_moving_robot_keeps_its_gear_where_there_is_little_to_choose():
    gears = [stretch(np.pi, 0.42, speed=speed).way == -1 for speed in (-0.1, 0.1)]
    assert gears == [True, False]


def test_a_passage_is_backed_out_of_only_until_there_is_room_to_turn():
    found = stretch(np.pi, tight=(-1, 0.5))
    assert found.way == -1
    assert 0.5 < length(found) < 0.65


def test_a_bay_that_is_to_be_faced_out_of_is_turned_before_and_then_backed_into():
    before = stretch(0.0, tight=(1.5, 9), heading=np.pi)
    assert (before.way, before.end_heading) == (1, None)
    assert 1.35 < length(before) < 1.5
    at_its_mouth = stretch(0.0, 0.5, tight=(0.02, 9), heading=np.pi)
    assert at_its_mouth.way == -1
    assert length(at_its_mouth) == pytest.approx(0.5)
    assert abs(at_its_mouth.end_heading) == pytest.approx(np.pi)


def test_with_room_at_the_goal_the_turn_to_its_heading_is_left_until_there():
    found = stretch(0.2, heading=2.0)
    assert found.way == 1
    assert (length(found), found.end_heading) == pytest.approx((2.0, 1.8))


def test_backing_off_is_straight_and_in_the_other_gear():
    for found, end in ((stretch(0.3, heading=1.0), -0.2), (stretch(np.pi, 0.2), 0.2)):
        back = found.backward(0.2)
        assert back.places.tolist() == [0, end]
        assert (back.way, back.end_heading) == (-found.way, None)


@pytest.mark.parametrize(("is_easing", "bearing"), [(False, -0.7), (True, -0.4)])
def test_a_body_that_is_hemmed_in_only_veers(is_easing, bearing):
    found = stretch(0.7, tight=(-1, 0.01), gearing=replace(GEARING, is_easing=is_easing))
    assert np.angle(found.places[-1]) == pytest.approx(bearing)
