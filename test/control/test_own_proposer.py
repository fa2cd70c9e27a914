"""A user's proposer in the closed loop, however it behaves."""

import itertools
import runpy
from contextlib import suppress
from pathlib import Path

import numpy as np
import oracle
import pytest

from parc_core import Box, Circle, Driver, InputError, Scenario, load_robot
from parc_core.simulation.closed_loop import navigate

BURGER, JACKAL = (load_robot(name) for name in ("turtlebot3_burger", "jackal"))


def room(robot, *obstacles):
    """A room whose goal is behind the robot, so that there is always a route."""
    size = 1.0 if robot is BURGER else 3.0
    walls = [
        Box(size * np.array(lower), size * np.array(upper))
        for lower, upper in (
            ([0.5, -0.7], [0.6, 0.7]),
            ([-1.1, -0.7], [-1.0, 0.7]),
            ([-1.1, 0.6], [0.6, 0.7]),
            ([-1.1, -0.7], [0.6, -0.6]),
        )
    ]
    return Scenario(robot, [0, 0, 0], Circle([-0.6 * size, 0], 0.15 * size), [*walls, *obstacles])


def run(scenario, proposer, seconds, seed=0):
    driver = Driver(scenario.robot, proposer=proposer, latency=0.05)
    return navigate(scenario, np.random.default_rng(seed), limit=seconds, driver=driver)


def ram(turn_rate):
    def propose(situation):
        for speed in 2.0 * 0.6 ** np.arange(14):
            yield situation.piece_toward(speed, turn_rate * min(5 * speed, 1.0), 0.2)

    return propose


def pursue(situation):
    x, y = situation.route[:6][-1]
    bearing = np.arctan2(y, x)
    for speed in (0.22, 0.1, 0.0):
        yield situation.piece_toward(speed * max(np.cos(bearing), 0.0), 1.5 * bearing)


@pytest.mark.parametrize("robot", [BURGER, JACKAL], ids=["burger", "jackal"])
@pytest.mark.parametrize("target", ["wall", "wall, on a curve", "leg"])
@pytest.mark.long
def test_a_proposer_that_rams_touches_nothing(robot, target):
    leg = Circle([0.33, 0.05] if robot is BURGER else [1.0, 0.15], 0.012)
    scenario = room(robot, *[leg] * (target == "leg"))
    journey = run(scenario, ram(0.3 * ("curve" in target)), seconds=9.0)
    clearance = oracle.body_clearance(scenario, journey.states[::3])
    assert 0 < clearance.min() < (0.07 if robot is BURGER else 0.15)


def spoil(situation):
    for array in (situation.velocity, situation.route, situation.obstacles):
        array += 100.0
    piece = situation.piece_toward(0.2, 0.0, 0.2)
    situation.check(piece)
    piece[1:-1, 0] = 5.0  # after it was found safe
    yield piece
    yield situation.piece_toward(0.2, 0.0, 4.0)  # through the wall


@pytest.mark.parametrize(
    "proposer",
    [
        spoil,
        lambda _: [],
        lambda _: itertools.repeat(None),
        lambda situation: situation.piece_toward(0.1, 0.0),
    ],
    ids=["spoils its arrays", "nothing", "endless nonsense", "a piece that is in no list"],
)
def test_a_proposer_with_no_safe_piece_moves_nothing(proposer):
    calls = []
    journey = run(room(BURGER), lambda seen: calls.append(seen) or proposer(seen), seconds=1.5)
    assert calls
    assert not journey.states.any()


def test_a_proposer_that_returns_none_is_no_type_error():
    with suppress(InputError):
        assert not run(room(BURGER), lambda _: None, seconds=1.5).states.any()


def test_a_piece_that_is_changed_after_its_commit_is_driven_as_it_was():
    given = []

    def tamper(situation):
        for piece in given:
            piece[:] = 5.0
        given.append(situation.piece_toward(0.1, 0.0))
        return given[-1:]

    honest = run(room(BURGER), lambda situation: [situation.piece_toward(0.1, 0.0)], seconds=2.0)
    assert honest.states[-1, 0] > 0.05
    assert np.array_equal(run(room(BURGER), tamper, seconds=2.0).states, honest.states)


def test_no_risk_is_stated_for_it():
    scenario = room(BURGER)
    scenario = Scenario(BURGER, [-0.2, 0, np.pi], scenario.goal, scenario.obstacles)
    outcome = run(scenario, pursue, seconds=10.0).outcome
    assert outcome.state == "reached"
    assert "No risk is stated" in outcome.sentence
    assert "optimiser" in outcome.sentence
    assert "eps" not in outcome.values


def test_the_example_runs(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "own_proposer.py"))
    status, near, far = capsys.readouterr().out.splitlines()
    assert "reached" in status
    assert "objection=None" in near
    assert "obstacle" in far
