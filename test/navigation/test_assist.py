"""Driving by a wish, judged from true poses."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from floor import BURGER, NOSE, POST, Floor

from parc_core import Box, Circle, Driver, InputError, Navigator, Scenario
from parc_core.bench.joysticks import Hostile, ride
from parc_core.bench.worlds import World, door, outer_walls


def floor_with_driver():
    floor = Floor(Driver(BURGER))
    floor.run(1.0)
    return floor


def hold(floor, wish, seconds, **options):
    """Return the commands under a wish that is sent at 20 Hz."""
    commands = []
    for _ in range(round(seconds / 0.05)):
        floor.navigator.assist(*wish, **options)
        floor.run(0.05)
        commands.append(floor.velocity)
    return np.array(commands)


def test_in_the_open_each_wish_is_passed_through_and_shows_soon():
    floor = floor_with_driver()
    before = np.zeros(2)
    for wish in ((0.15, 0), (-0.1, 0), (0.1, 0.6), (0, -1.0), (-0.1, 0.5), (0, 0)):
        commands = hold(floor, wish, 2.05)
        assert commands[-10:].mean(axis=0) == pytest.approx(wish, abs=0.02)
        assert floor.navigator.status.values == {"share": 1.0}
        change = (wish - before) / [0.2, 1.6]
        shown = ((commands - before) / [0.2, 1.6]) @ change / (change @ change)
        assert shown[5] > 0.05  # It is the command 0.25 s after the first step that had the wish.
        before = np.array(wish)


def test_a_wish_past_the_limits_keeps_its_arc():
    floor = floor_with_driver()
    floor.navigator.limit_speed(0.1)
    assert hold(floor, (1e6, 4e6), 2.0)[-10:].mean(axis=0) == pytest.approx((0.1, 0.4), abs=0.01)
    assert "slowed: it is at its limit" in floor.navigator.status.sentence


def test_a_robot_that_may_not_reverse_says_so_and_unsteered_does_not_turn_instead():
    floor = Floor(Driver(replace(BURGER, forward_only=True)))
    assert not hold(floor, (-0.1, 0.5), 2.0, steers=False).any()
    assert "held back: it is forward_only" in floor.navigator.status.sentence


def test_a_centred_stick_begins_nothing_and_a_faint_push_steers_as_faintly():
    floor = floor_with_driver()
    floor.post = 0.4 + 0.1j
    assert not hold(floor, (1e-17, -0.001), 1.0).any()
    assert floor.navigator.status.state == "idle"
    assert np.abs(hold(floor, (0.02, 0), 3.0)[:, 1]).max() < 0.2


def test_a_wish_lapses():
    floor = floor_with_driver()
    hold(floor, (0.2, 0), 1.5)
    floor.run(0.45)
    assert floor.velocity[0] > 0.18
    floor.run(0.8)
    assert abs(floor.velocity[0]) < 0.04
    floor.run(1.0)
    assert floor.velocity == (0, 0)
    assert (floor.navigator.status.state, floor.navigator.is_active) == ("idle", False)


def test_unsteered_it_keeps_its_line_stops_short_says_why_and_backs_away():
    floor = floor_with_driver()
    floor.post = 0.5 + 0.1j
    hold(floor, (0.2, 0), 5.0, steers=False)
    assert np.abs(floor.pose[1:]).max() < 0.002
    assert 0.005 < 0.5 - POST - NOSE - floor.pose[0] + 0.02 < 0.06
    assert "waiting: The robot is held back" in str(floor.navigator.status)
    assert hold(floor, (-0.1, 0), 2.0)[-1] == pytest.approx((-0.1, 0), abs=0.02)


def test_a_new_wish_does_not_drive_on_once_the_scans_have_stopped():
    floor = floor_with_driver()
    hold(floor, (0.2, 0), 1.0)
    floor.navigator.add_scan = lambda _: None
    for index in range(16):
        hold(floor, (0.2, 0.3 * (-1) ** index), 0.1)
    assert abs(floor.velocity[0]) < 0.02
    hold(floor, (0.2, 0), 2.0)
    assert floor.navigator.status.cause == "obstacle_data"


@pytest.mark.parametrize("by_clock", [False, True])
def test_a_held_stick_cannot_undo_an_abort(by_clock):
    floor = floor_with_driver()
    hold(floor, (0.2, 0), 1.0)
    if by_clock:
        floor.ticks -= 20
    else:
        floor.navigator.cancel()
    floor.run(0.05)
    assert not hold(floor, (0.2, 0), 1.5).any()
    assert "command a stop first" in floor.navigator.status.sentence
    hold(floor, (0, 0), 0.05)
    assert hold(floor, (0.1, 0), 1.5)[-1, 0] > 0.08


def test_a_goal_and_a_wish_replace_each_other_on_the_move():
    floor = floor_with_driver()
    hold(floor, (0.2, 0), 1.0)
    floor.navigator.set_goal(Circle([2, 0], 0.1))
    floor.run(1.5)
    assert (floor.navigator.status.state, floor.velocity[0] > 0.15) == ("planned", True)
    assert hold(floor, (0.1, 0), 1.5)[:, 0].min() > 0.07
    assert (floor.navigator.status.state, floor.navigator.remaining) == ("assisting", None)


@pytest.mark.parametrize("bad", [np.nan, None, "fast", [0.1, 0.2]])
def test_a_bad_wish_is_refused_and_drops_the_one_before(bad):
    floor = floor_with_driver()
    hold(floor, (0.2, 0), 1.0)
    with pytest.raises(InputError, match="finite speed and turn rate"):
        floor.navigator.assist(bad, 0.0)
    floor.run(0.55)
    assert floor.velocity[0] < 0.12


def test_a_wish_needs_odometry():
    with pytest.raises(InputError, match="odometry before a wish"):
        Navigator(BURGER).assist(0.1, 0.0)


@pytest.mark.parametrize(
    ("speed", "yaw", "steers"), [(0.2, 0.0, True), (-0.2, np.pi, True), (0.2, 0.0, False)]
)
@pytest.mark.long
def test_only_steering_takes_it_through_a_door_whose_jamb_it_heads_for(speed, yaw, steers):
    jambs = [Box([-0.05, 0.12], [0.05, 1]), Box([-0.05, -1], [0.05, -0.12])]
    scene = Scenario(BURGER, [-0.7, 0.07, yaw], Circle([1, 0], 0.1), jambs + outer_walls(1.2, 1))
    run = ride(World(scene), lambda *_: (speed, 0.0), 7.5, np.random.default_rng(1), steers)
    assert (run.journey.states[-1, 0] > 0.2) == steers
    assert any("steered" in status.values for status in run.statuses) == steers
    assert oracle.body_clearance(scene, run.journey.states[::5]).min() > 0.01


def test_beside_a_wall_it_ends_on_the_drivers_heading():
    scene = Scenario(BURGER, [-1.5, 1.0, 0], Circle([1, 0], 0.1), outer_walls(2.4, 1.2))
    run = ride(World(scene), lambda *_: (0.2, 0.0), 7.0, np.random.default_rng(1))
    assert run.journey.states[-1, 1:] == pytest.approx([1.0, 0.0], abs=0.1)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_hostile_joystick_gets_close_and_touches_nothing(seed):
    rng = np.random.default_rng(seed)
    world = door(BURGER, 0.24, rng)
    run = ride(world, Hostile(world.scenario, rng), 10.0, rng, steers=seed == 1)
    assert 0 < oracle.body_clearance(world.scenario, run.journey.states[::5]).min() < 0.05
