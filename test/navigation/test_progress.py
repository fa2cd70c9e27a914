"""What counts as progress toward a goal."""

import numpy as np
import pytest

from parc_core.navigation.progress import Progress

TIME = np.arange(201) / 10


def longest_stall(places, bearings, seconds_to_go):
    """Each is given for 20 s, ten times a second, or is constant."""
    progress, stalls = Progress(0.25, 0.25), []
    for now, *news in zip(*np.broadcast_arrays(TIME, places, bearings, seconds_to_go), strict=True):
        progress.update(now, *news)
        stalls.append(progress.stalled_for(now))
    return max(stalls)


def test_driving_on_is_progress():
    assert longest_stall(0.2 * TIME + 0j, 0.0, 30 - TIME) < 0.35


def test_a_turn_on_the_spot_is_progress_while_the_time_to_go_falls():
    assert longest_stall(0j, 0.0, 30 - np.minimum(TIME, 15)) == pytest.approx(5, abs=0.3)


def test_the_way_back_out_of_a_dead_end_is_progress_though_it_is_longer():
    is_back = TIME > 10
    places = 0.2 * (10 - np.abs(TIME - 10)) + 0j
    assert longest_stall(places, np.pi * is_back, 20 + 40 * is_back - TIME) < 0.35


def test_dithering_is_not_progress():
    assert longest_stall(0.2 * np.sin(TIME * np.pi) + 0j, 0.0, 9 - np.sin(TIME * np.pi)) > 18


def test_only_the_first_lap_of_a_circle_is_progress():
    angles = TIME * 2 * np.pi / 5
    assert longest_stall(np.exp(1j * angles), angles + np.pi / 2, 9.0) >= 14


def test_the_count_starts_when_it_is_first_asked_for():
    progress = Progress(0.25, 0.25)
    assert [progress.stalled_for(now) for now in (100.0, 103.0)] == [0, 3]


@pytest.mark.parametrize(("place", "to_go", "stalled"), [(0.5, 20, 12), (3.0, 20, 1), (0.5, 7, 1)])
def test_looking_about_is_no_progress_if_the_way_is_then_shut_again(place, to_go, stalled):
    progress = Progress(0.25, 0.25)
    progress.update(0.0, 0j, 0.0, 9.0)
    progress.note_blocked(1.0, 0j)
    progress.update(11.0, place, 0.0, to_go)
    progress.note_blocked(12.0, place)
    assert progress.stalled_for(12.0) == stalled
