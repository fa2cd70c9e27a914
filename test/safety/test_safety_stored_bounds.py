from dataclasses import replace

import numpy as np
import pytest

from parc_core import load_robot
from parc_core.motion.drives import motion_of
from parc_core.safety import stored_bounds
from parc_core.safety.bound import TrackingBound
from parc_core.safety.stored_bounds import SHIPPED, file_name

PRESETS = [
    motion_of(load_robot(name))
    for name in ("turtlebot3_burger", "turtlebot3_waffle", "jackal", "mecanum", "racecar")
]
OWN = replace(PRESETS[0], period=0.04)
bound_of = stored_bounds.bound_of.__wrapped__  # as in a new process


@pytest.fixture
def fits(monkeypatch, tmp_path):
    """Lists the calibrations. Each takes no time, and gives another bound."""
    made = []

    def calibrate(motion):
        assert motion.period == OWN.period
        made.append(TrackingBound(*np.random.default_rng(len(made)).random((2, 3))))
        return made[-1]

    monkeypatch.setattr(stored_bounds, "calibrate", calibrate)
    monkeypatch.setenv("PARC_CACHE", str(tmp_path / "cache"))
    return made


def test_the_shipped_bounds_are_those_of_the_presets_and_of_this_code(fits):
    assert {path.name for path in SHIPPED.iterdir()} == set(map(file_name, PRESETS)), "make bounds"
    assert all(bound_of(motion).at_rest.min() > 0 for motion in PRESETS)
    assert not fits


def test_another_drive_is_calibrated_once_and_read_back_exactly(fits):
    bound_of(OWN)
    again = bound_of(OWN)
    (fitted,) = fits
    assert np.array_equal([again.at_rest, again.growth], [fitted.at_rest, fitted.growth])
    bound_of(replace(OWN, drift=replace(OWN.drift, wheel_delay=0.01)))
    assert len(fits) == 2


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text[:50],
        lambda text: text.replace('"at_rest": [0.', '"at_rest": [0.0'),
        lambda text: text.replace('"version": 1', '"version": 2'),
        lambda _: (SHIPPED / file_name(PRESETS[0])).read_text(),
    ],
)
def test_a_spoiled_file_is_replaced(fits, tmp_path, spoil):
    bound_of(OWN)
    (path,) = (tmp_path / "cache").iterdir()
    path.write_text(spoil(path.read_text()))
    assert bound_of(OWN) is fits[1]
    assert np.array_equal(bound_of(OWN).at_rest, fits[1].at_rest)


@pytest.mark.parametrize(
    ("variable", "folder"), [("XDG_CACHE_HOME", "parc"), ("HOME", ".cache/parc")]
)
def test_the_cache_is_the_users_by_default(fits, tmp_path, monkeypatch, variable, folder):
    monkeypatch.delenv("PARC_CACHE")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv(variable, str(tmp_path))
    bound_of(OWN)
    assert (tmp_path / folder / file_name(OWN)).exists()


def test_it_works_where_nothing_can_be_cached(fits, tmp_path):
    (tmp_path / "cache").touch()
    assert bound_of(OWN) is fits[0]
