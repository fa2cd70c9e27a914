"""The doubt of the robot's place, and how given obstacles grow by it."""

from itertools import pairwise

import numpy as np
import pytest

from parc_core import Circle, Drift, load_robot
from parc_core.perception.doubt import Doubt, drifts_between
from parc_core.perception.given import GivenObstacles
from parc_core.perception.odometry import Travel
from parc_core.perception.scale import scale_of

DRIFT = Drift((0.0, 0.0), 0.0, 0.0, 0.0, 0.0, 0.0)
AXES = np.array([1, 1j])


def after_driving(metres, frame=(0, 0, 0), **drift):
    """The doubt at the end of a straight drive along x, at 0.2 m/s, with nothing in sight."""
    travels = [Travel(x + 0j, 0.0, x, x / 0.2) for x in np.linspace(0, metres, 201)]
    drift = Drift(**{**vars(DRIFT), **drift})
    steps = pairwise(travels)
    return Doubt(sum(drifts_between(*step, np.array(frame, float), drift, 0.0) for step in steps))


@pytest.mark.parametrize(
    ("drift", "reach", "yaw"),
    [
        ({"distance": (0.0, 0.25)}, [2.0, 0.0], 0.0),
        ({"slip": 0.01}, [0.1, 0.1], 0.0),
        ({"heading_per_metre": 0.01}, [0.0, 0.01 * 10**2 / 2], 0.1),
        ({"heading_per_second": 0.001}, [0.0, 0.001 * 50 * 10 / 2], 0.05),
    ],
)
def test_each_drift_has_its_size_and_direction(drift, reach, yaw):
    doubt = after_driving(10, **drift)
    assert doubt.reach(10 + 0j, AXES) == pytest.approx(reach, abs=1e-9)
    assert doubt.yaw == pytest.approx(yaw)
    turned = after_driving(10, (3, 4, np.pi / 2), **drift)
    assert turned.reach(3 + 14j, AXES) == pytest.approx(reach[::-1], abs=1e-9)


def test_a_turn_and_its_skid_count_where_they_were_made():
    drift = Drift(**{**vars(DRIFT), "heading_per_turn": 0.01, "slip_per_turn": 0.1})
    turn = drifts_between(
        Travel(2 + 0j, 0, 0, 0), Travel(2 + 0j, np.pi, 0, 0), np.zeros(3), drift, 0
    )
    assert Doubt(turn).reach(2 + 0j, AXES) == pytest.approx([0.2, 0], abs=1e-9)
    assert Doubt(turn).reach(5 + 0j, AXES) == pytest.approx([0.2, 0.03 * np.pi])


def test_what_is_placed_later_has_only_the_doubt_since():
    earlier, later = (after_driving(metres, heading_per_metre=0.01) for metres in (6, 10))
    assert later.since(earlier).reach(10 + 0j, AXES) == pytest.approx(
        [0, 0.01 * 4**2 / 2], abs=1e-9
    )
    noisy = Doubt(settled=np.diag([9e-6, 0, 0]), latest=np.diag([4e-6, 0, 0]), shifts=(0.1j,))
    noisier = Doubt(
        settled=np.diag([18e-6, 0, 0]), latest=np.diag([3e-6, 0, 0]), shifts=(0.1j, 0.02j)
    )
    assert noisier.since(noisy).reach(0j, AXES) == pytest.approx([4 * 0.004, 0.02])
    assert not noisy.since(noisy).reach(0j).any()


@pytest.mark.parametrize("seed", range(5))
def test_grown_discs_cover_a_given_post_wherever_the_doubt_may_put_it(seed):
    rng = np.random.default_rng(seed)
    drifts = rng.normal(size=(3, 8)) * [[0.03], [0.004], [0.002]]
    given = GivenObstacles([Circle([0.3, 0.1], 0.01)], None, np.zeros(3))
    discs = given.discs(0j, scale_of(load_robot("turtlebot3_burger")), Doubt(drifts))
    x, y, yaw = drifts @ rng.choice([-1, 1], (8, 300))
    rim = 0.3 + 0.1j + 0.01 * np.exp(1j * rng.uniform(0, 7, 300))
    true = (rim * np.exp(1j * yaw) + x + 1j * y)[:, None]
    spread = discs.spreads[:, 0]
    nearest = discs.centers + spread * ((true - discs.centers) / spread).real.clip(-1, 1)
    assert (np.abs(true - nearest) - discs.radii).min(axis=1).max() < 0
    assert np.ptp(discs.centers.real) > 2 * (np.ptp(discs.centers.imag) + discs.radii.max())
