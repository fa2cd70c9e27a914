"""The loop measures how long its cycles take, and allows for that."""

import time

import numpy as np
import oracle
import pytest
from floor import BURGER, Floor, long_pieces

from parc_core import Circle, Driver, Navigator, load_scenario
from parc_core.navigation.cycle_timer import CycleTimer
from parc_core.simulation.closed_loop import navigate


def test_the_lead_follows_the_longest_recent_cycle_and_has_a_limit():
    pace = CycleTimer()
    assert [pace.note(seconds) for seconds in (0.01, 0.15 - 0.1, 0.2)] == [0, 0, 0.15]
    assert (pace.lead, pace.slow_cycle) == (0.3, None)
    pace.note(5.0)
    assert pace.lead == 0.7
    for _ in range(50):
        pace.note(0.01)
    assert pace.lead == 0


def test_a_slow_computer_passes_a_door_without_stopping_and_states_no_risk():
    scene = load_scenario("door")
    journey = navigate(scene, np.random.default_rng(0), latency=0.25)
    assert journey.outcome.state == "reached"
    assert oracle.body_clearance(scene, journey.states[::5]).min() > 0.01
    on_the_way = [sent for _, sent in journey.record.messages[:-1] if hasattr(sent, "is_pause")]
    assert not any(sent.is_pause for sent in on_the_way)
    assert "a cycle takes 0.25 s" in journey.outcome.sentence
    assert journey.outcome.values["slow_cycle"] == pytest.approx(0.25)
    assert "eps" not in journey.outcome.values
    assert "too slow" not in journey.outcome.sentence


@pytest.mark.parametrize("latency", [0.05, 0.2, 0.4])
def test_the_shield_knows_where_on_its_reference_a_late_tracker_is(latency):
    floor = Floor(driver := Driver(BURGER, proposer=long_pieces, latency=latency))
    driver.set_goal(Circle([2.5, 0], 0.1))
    floor.run(4)
    reference = driver._loop.shield.reference
    passed = np.interp(
        floor.pose[0], reference.states[:, 0], 0.1 * np.arange(len(reference.states))
    )
    assert floor.velocity[0] > 0.15
    assert reference.began + passed == pytest.approx(floor.now, abs=0.1)


@pytest.mark.parametrize("latency", [0.2, 0.4])
def test_a_slow_computer_stops_for_a_post(latency):
    floor = Floor(driver := Driver(BURGER, latency=latency))
    driver.set_goal(Circle([2.5, 0], 0.1))
    floor.run(4)
    driver.limit_speed(turn_rate=0.01)  # So it cannot go round.
    assert floor.gap_after_a_post(0.25) > 0.01


def test_a_computer_that_is_too_slow_says_so_while_it_drives_and_when_it_ends():
    floor = Floor(driver := Driver(BURGER, latency=0.5))
    driver.set_goal(Circle([2.5, 0], 0.1))
    floor.run(2)
    assert "too slow: a cycle takes 0.50 s" in driver.status.sentence
    driver.cancel()
    assert driver.status.sentence.count("too slow") == 1


@pytest.mark.parametrize(("tick", "lead"), [(0.05, 0.0), (0.1, 0.1)])
def test_a_cycle_is_timed_by_the_callers_clock_which_may_wait_for_it(tick, lead):
    def ponder(situation):
        time.sleep(0.11)

    floor = Floor(navigator := Navigator(BURGER, proposer=ponder))
    navigator.set_goal(Circle([2, 0], 0.1))
    for _ in range(10):
        floor.ticks += round(tick / 0.05)
        navigator.add_odometry(floor.now, floor.pose, 0.0, 0.0)
        navigator.add_scan(floor.scan())
        navigator.step(floor.now)
    assert navigator._loop.shield.lead == pytest.approx(lead)
