"""The working day's judge and its localisation, and a stop of it."""

import numpy as np
import pytest
from floor import BURGER

from parc_core import OccupancyMap
from parc_core.bench.building import Building, JumpyLocalisation
from parc_core.bench.working_day import Day

HALL = OccupancyMap(
    np.pad(np.zeros((60, 60), bool), 1, constant_values=True), 0.05, (1, 2, np.pi / 2)
)


@pytest.mark.parametrize(("gap", "judged"), [(0.03, 0.03), (-0.01, 0.0), (0.5, 0.1)])
def test_the_judge_measures_from_the_body_to_the_cells(gap, judged):
    pose = np.array([0.95 - gap - BURGER.footprint.upper[0], 3.5, 0])
    assert Building(HALL).clearance(BURGER, pose) == pytest.approx(judged)


def test_the_localisation_jumps_and_comes_back():
    localisation, still = JumpyLocalisation(np.random.default_rng(0)), np.zeros(3)
    errors = [
        np.hypot(*localisation.frame[:2])
        for time in range(2000)
        if localisation.update(time, still, still)
    ]
    assert 20 < localisation.jumps < 45
    assert np.median(errors[1::2]) > 0.15 > 0.06 > np.median(errors[::2])


@pytest.mark.long
def test_a_stop_is_driven_to_and_counted():
    day = Day(Building(HALL), np.random.default_rng(11))
    day.drive_to_next_stop()
    row = day.row()
    assert (row["reached"], row["contacts"], row["km"] > 0) == ("1 of 1", 0, True)
