"""The understudy finishes the tracker's piece, and only when that is safe."""

from dataclasses import replace

import numpy as np
import pytest

from parc_core import load_robot
from parc_core.bench.dropouts import Fault, at_the_limits
from parc_core.safety.allowance import Allowance
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import Reading
from parc_core.safety.tracker import Tracker
from parc_core.safety.trajectory import Trajectory
from parc_core.safety.understudy import Understudy

JACKAL = load_robot("jackal")
TIME = 0.1 * np.arange(30)


def line(speed, **changes):
    """Return a straight piece, of which 0.5 s have been driven."""
    states = np.outer(speed * (TIME - 0.5), [1, 0, 0])
    bounds = np.full((30, 2), 0.02)
    piece = Trajectory(TIME, states, "", 0.5, bounds, JACKAL.model.digest(), along=np.zeros(30))
    return replace(piece, **changes)


def steered(piece, speed, aside=0.0, odometry_until=np.inf):
    """Return the silences at which it commands a robot that keeps its speed, and those commands."""
    understudy, commands = Understudy(JACKAL, 0.2, 0.25), {}
    understudy.hold(piece, Instant(700, 0))
    for silence in (0.02 * np.arange(100) + 0.01).round(2):
        now = Instant(700 + silence, silence)
        if silence < odometry_until:
            pose = np.array([speed * silence, aside, 0])
            understudy.odometry.add(Reading(pose, speed, 0.0, 5 + silence, ""), now)
        if command := understudy.command(silence, now):
            commands[silence] = command
    return commands


@pytest.mark.parametrize(("speed", "first"), [(0.2, 0.21), (0.5, 0.13), (1.9, 0.09)])
def test_it_steps_in_sooner_at_speed_and_never_drives_long_unwatched(speed, first):
    commands = steered(line(speed), speed)
    assert (min(commands), max(commands)) == (first, 1.19)
    assert np.allclose(list(commands.values()), [speed, 0], atol=0.2 * speed)


@pytest.mark.parametrize("changes", [{"digest": "another"}, {"along": None}, {"bounds": None}])
def test_it_follows_no_whole_plan_and_no_other_robots_piece(changes):
    assert not steered(line(1.0, **changes), 1.0)


def test_it_steers_back_from_a_little_outside_the_bound_but_not_from_afar():
    assert steered(line(1.0), 1.0, aside=0.07)[0.09][1] < 0
    assert not steered(line(1.0), 1.0, aside=0.09)


def test_it_does_not_steer_blind():
    assert not steered(line(1.0), 1.0, odometry_until=0)
    assert 0.5 < max(steered(line(1.0), 1.0, odometry_until=0.5)) < 0.63


def test_what_is_held_allows_for_the_steps_that_the_driver_took_backward():
    tracker = Tracker(JACKAL, lambda *_: None, lambda _: None, 0.25, 2.0)
    tracker.take_over(line(1.0, stamp=100.0), tracker.odometry.lost, Instant(100, 0))
    tracker.odometry.lost = np.array([0.02, 0, 0])
    held = tracker.held(Instant(100.3, 0.3))
    assert held.stamp == pytest.approx(0.3)
    assert np.allclose(held.states, line(1.0).states - [0.02, 0, 0])


@pytest.mark.long
def test_a_fast_robot_whose_tracker_dies_keeps_to_its_path_as_if_it_had_lived():
    # It does not skid, since a slide that no odometry shows is the same whoever steers.
    allowance = Allowance(replace(JACKAL, drift=replace(JACKAL.drift, slip_per_turn=0.0)))

    def farthest(fault):
        return max(at_the_limits((fault, seed), allowance) for seed in range(20))

    finished = farthest(Fault(np.inf))
    assert finished < farthest(Fault()) + 0.01
    assert finished < farthest(Fault(np.inf, has_understudy=False)) / 2


def test_it_says_whether_it_holds_a_piece():
    understudy = Understudy(JACKAL, 0.2, 0.25)
    assert understudy.hold(line(1.0), Instant(1.0, 1.0))
    understudy.forget()
    assert not understudy.has_piece
