"""The crowd's worlds and their judges, on recordings that the tests write."""

import numpy as np
import pytest
from floor import BURGER

from parc_core import InputError
from parc_core.bench import crowds, people
from parc_core.safety.report import Report
from parc_core.simulation.closed_loop import Journey
from parc_core.simulation.walkers import Stroller, on_legs


def write(path, tracks):
    rows = [
        f"{time},{number},{x},{y}" for number, track in enumerate(tracks) for time, x, y in track
    ]
    path.write_text("\n".join(["time_s,id,x_m,y_m", *rows[::-1]]))
    return path


@pytest.mark.long
def test_a_recording_is_crossed_and_its_predictions_are_judged(tmp_path):
    tracks = [
        [(first + time, 1.2 * time - 6, 0.5) for time in range(11)] for first in range(0, 60, 9)
    ]
    outcome = people.cross(people.Crossing(write(tmp_path / "line.csv", tracks), (0, 0)))
    assert 21 < outcome.seconds < 45
    assert outcome.touch_speeds[:, 0].max(initial=0) < crowds.MOVING
    assert np.mean(outcome.excesses <= 0) > 0.85
    assert -1 < np.nanmedian(outcome.excesses) < 0


def test_a_recording_in_which_nobody_walks_is_refused(tmp_path):
    with pytest.raises(InputError, match="nobody walks"):
        crowds.read_recording(write(tmp_path / "none.csv", [[(0, 0, 0)]]))


def test_the_judge_gives_the_speed_at_a_touch():
    rng = np.random.default_rng(0)
    world = crowds.World(crowds.empty_floor(BURGER).scenario, on_legs([Stroller(0j, [])], rng))
    states = np.array([[0.0, 0, 0], [0.001, 0, 0], [0.001, 0, 0], [0.001, 0, 0]])
    legs = np.array([[0.1, 9], [0.09, 9], [0.09, 9], [0.1, 9]], dtype=complex)
    journey = Journey(Report("reached", ""), 0.01 * np.arange(4), states, legs, np.zeros(0))
    assert crowds.speeds_at_touches(world, journey) == pytest.approx(np.array([[0.1, 0.5], [0, 0]]))


@pytest.mark.parametrize("gives_way", [True, False])
def test_a_stroller_steps_round_the_robot_only_if_it_gives_way(gives_way):
    body, least = Stroller(-2 + 0.05j, [(2 + 0j, 0.0)], gives_way=gives_way), np.inf
    for _ in range(500):
        body.walk(0.01, np.zeros(3))
        least = min(least, abs(body.position))
    assert abs(body.position - 2) < 0.06
    assert (least > 0.55) == gives_way
