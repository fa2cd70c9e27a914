import numpy as np
import pytest

from parc_ros.logic.common.simulated_time import SimulatedTime

REAL = 50 + np.arange(0, 10, 0.01)


def steady(ros):
    clock = SimulatedTime()
    times = np.array([clock.read(*pair).steady for pair in zip(ros, REAL, strict=True)])
    assert (np.diff(times) >= 0).all()
    assert (np.diff(times) < 0.05).all()
    return times


def ticking(seconds):
    return 7 + 0.025 * np.floor(seconds / 0.025)


@pytest.mark.parametrize(("factor", "rate"), [(0.05, 0.05), (0.1, 0.1), (0.5, 0.5), (1, 1), (5, 1)])
def test_it_runs_at_the_simulators_rate_up_to_real_time(factor, rate):
    times = steady(ticking(factor * (REAL - 50)))
    assert (times[-1] - times[200]) / (REAL[-1] - REAL[200]) == pytest.approx(rate, rel=0.1)


@pytest.mark.parametrize("factor", [0.1, 1])
def test_it_runs_on_through_a_pause(factor):
    times = steady(ticking(factor * np.minimum(REAL - 50, 4)))
    assert times[-1] - times[400] == pytest.approx(6 * factor, rel=0.1)


def test_after_a_pause_it_keeps_up_with_the_simulator():
    times = steady(ticking(np.maximum(REAL - 58, 0)))
    assert times[850] - times[810] == pytest.approx(0.4, abs=0.05)


@pytest.mark.parametrize("before", [0.0, 900.0])
def test_a_clock_that_starts_late_or_is_reset_does_not_slow_it(before):
    times = steady(np.where(REAL < 55, before, ticking(REAL - 55)))
    assert times[-1] - times[0] == pytest.approx(REAL[-1] - REAL[0], rel=0.02)
