"""Scan matching on exact walls."""

from types import SimpleNamespace

import numpy as np
import pytest

from parc_core.perception.matching import Matcher
from parc_core.perception.odometry import Travel
from parc_core.world.senses import Drift


def add_view(matcher, position, face):
    """Give the matcher the returns from a wall along y = `face`, in the order of their bearings."""
    points = np.sign(position.imag - face) * np.linspace(-1, 1, 100) + 1j * face
    sweep = SimpleNamespace(points=points, ranges=np.abs(points - position), noise=0.002)
    matcher.add(sweep, Travel(position, 0.0, 0.0, 0.0))


@pytest.mark.parametrize(("position", "shift"), [(0.4 + 0.2j, 0.03), (-0.23j, 0.0)])
def test_a_wall_is_matched_to_its_own_face_and_not_to_its_far_one(position, shift):
    matcher = Matcher(Drift(distance=(-0.05, 0.05)))
    add_view(matcher, 0.2j, 0.0)
    add_view(matcher, position, -0.03)
    assert matcher.frame[1] == pytest.approx(shift, abs=0.002)
