"""Driving among walkers, judged from true poses by the oracle."""

import runpy
import sys
from pathlib import Path

import numpy as np
import oracle
import pytest
from floor import BURGER, Floor

from parc_core import Circle, Driver, InputError, Mover, Scenario
from parc_core.bench.joysticks import ride
from parc_core.bench.worlds import World, outer_walls
from parc_core.plots.journeys import ViewRecorder, save_journey
from parc_core.simulation.closed_loop import navigate
from parc_core.simulation.walkers import LEG_RADIUS, Stroller, on_legs

OPEN = Scenario(BURGER, [0, 0, 0], Circle([1.2, 0], 0.15))
HALL = Scenario(BURGER, [0, 0, 0], Circle([3.0, 0], 0.15), outer_walls(4.5, 3))


def gaps_and_speeds(journey):
    """Return each sample's least distance from the body to a leg, and the speed of its quickest point."""
    states = journey.states
    legs = (journey.people - states[:, :1] - 1j * states[:, 1:2]) * np.exp(-1j * states[:, 2:])
    gaps = oracle.signed_distance(np.stack([legs.real, legs.imag], axis=-1), BURGER.footprint)
    moves = np.diff(states, axis=0, prepend=states[:1]) / 0.01
    return gaps.min(axis=1) - LEG_RADIUS, np.hypot(*moves[:, :2].T) + 0.124 * np.abs(moves[:, 2])


def across(start, through):
    """Someone who waits for a second, and is at a place 2.5 s after that."""
    return Stroller(
        start, [(start, 1.0), (3 * through - 2 * start, 0.0)], abs(through - start) / 2.5
    )


def drive(scene, bodies, **options):
    rng = np.random.default_rng(0)
    return navigate(scene, rng, people=on_legs(bodies, rng), limit=40, **options)


@pytest.mark.parametrize("start", [4 + 0j, 0.4 + 3.5j, -3 - 1j])
def test_it_is_at_rest_when_someone_walks_through_it_and_then_goes_on(start):
    journey = drive(OPEN, [across(start, 0.35 + 0j)])
    gaps, speeds = gaps_and_speeds(journey)
    assert gaps.min() < 0
    assert speeds[gaps < 0.05].max() < 0.02
    assert journey.outcome.state == "reached"
    assert journey.rest_time < 14


def test_without_finding_walkers_it_is_still_moving_when_one_comes_close():
    driver = Driver(BURGER, latency=0.05, finds_walkers=False)
    rng = np.random.default_rng(0)
    legs = on_legs([across(0.4 + 3.5j, 0.5 + 0j)], rng)
    gaps, speeds = gaps_and_speeds(navigate(OPEN, rng, people=legs, limit=4, driver=driver))
    assert speeds[gaps < 0.2].max() > 0.1


def test_it_does_not_set_off_at_start_up_under_someones_feet():
    journey = drive(OPEN, [Stroller(0.1 + 0.9j, [(0.1 - 4j, 0.0)], 1.3)])
    gaps, speeds = gaps_and_speeds(journey)
    assert speeds[gaps < 0.05].max() < 0.02


@pytest.mark.long
def test_someone_who_has_paused_in_the_way_is_given_room_and_drawn(tmp_path):
    views = ViewRecorder()
    journey = drive(HALL, [Stroller(1.6 + 2.5j, [(1.6 + 2.5j, 0.5), (1.6 + 0j, 0.0)])], watch=views)
    assert journey.outcome.state == "reached"
    assert gaps_and_speeds(journey)[0].min() > 0.2
    assert any(len(view.layers["predicted"]) for view in views.views)
    save_journey(tmp_path / "run.svg", HALL, journey.states, views.views, "")
    assert "where they may go" in (tmp_path / "run.svg").read_text()


def test_a_short_patience_outlasts_the_room_for_one_who_has_stopped_beside_the_way():
    journey = drive(OPEN, [Stroller(0.5 + 3j, [(0.5 + 3j, 0.5), (0.5 + 0.45j, 0.0)])], patience=3)
    assert journey.outcome.state == "reached"
    assert journey.rest_time > 11


def test_a_joystick_cannot_drive_it_into_a_walker():
    rng = np.random.default_rng(0)
    world = World(HALL, on_legs([across(4 + 0j, 0.35 + 0j)], rng))
    run = ride(world, lambda *_: (0.22, 0.0), 7.0, rng)
    gaps, speeds = gaps_and_speeds(run.journey)
    assert speeds[gaps < 0.05].max() < 0.02
    assert run.journey.states[-1, 0] > 0.5


def test_a_users_mover_holds_it_until_that_lapses():
    driver = Driver(BURGER)
    floor = Floor(driver)
    driver.set_goal(Circle([2, 0], 0.1))
    floor.run(2)
    for _ in range(8):
        driver.set_movers(floor.now, [Mover([floor.pose[0] + 0.3, 0.4], [0, -0.1])])
        floor.run(0.25)
    assert floor.velocity == pytest.approx((0, 0), abs=0.01)
    assert "gives way" in driver.status.sentence
    assert driver.situation.movers[0].velocity == pytest.approx([0, -0.1], abs=0.02)
    floor.run(3.5)
    assert floor.velocity[0] > 0.1


@pytest.mark.parametrize(
    ("stamp", "movers"),
    [
        (np.nan, []),
        ("now", []),
        (1.0, [(0, 0)]),
        (1.0, None),
        (9.0, [Mover([0, 0])]),
        (1.0, [Mover([0, 0])] * 201),
    ],
)
def test_bad_movers_are_refused(stamp, movers):
    driver = Driver(BURGER)
    Floor(driver)
    with pytest.raises(InputError, match="movers"):
        driver.set_movers(stamp, movers)


def test_there_are_none_to_view_before_any_odometry():
    assert not len(Driver(BURGER).view()["movers"])


@pytest.mark.long
def test_the_ir_sim_example_makes_its_first_stop(monkeypatch, capsys):
    pytest.importorskip("irsim", reason="needs ir-sim: install the 'dev' extra")
    monkeypatch.setattr(sys, "argv", ["", "--stops", "1"])
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "ir_sim_office.py"))
    assert example["main"]() == 0
    assert "1 of 1 stops" in capsys.readouterr().out
