import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

from parc_core.quadratic import by_daqp, by_least_distance

NEEDS_DAQP = pytest.mark.skipif(not find_spec("daqp"), reason="needs daqp, which has no rosdep key")
SOLVERS = [pytest.param(by_daqp, marks=NEEDS_DAQP), by_least_distance]


@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize(("most", "best"), [(9.0, [2, 1]), (1.0, [1, 0]), (-1.0, [0.5, -1.5])])
def test_the_nearest_point_of_a_wedge(solve, most, best):
    """It is nearest to (2, 1), with x + y <= most and x >= 0.5."""
    rows, least = np.array([[1.0, 1.0], [1.0, 0.0]]), np.array([-np.inf, 0.5])
    found = solve(np.eye(2), np.array([-2.0, -1.0]), rows, least, np.array([most, np.inf]), 1e-8)
    assert found == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize("second", [[1.0, 1.0], [0.0, 0.0]])
def test_rows_that_contradict_each_other_have_no_solution(solve, second):
    rows, least, most = np.array([[1.0, 1.0], second]), np.array([-1.0, 1.0]), np.array([0.0, 2.0])
    assert solve(np.eye(2), np.zeros(2), rows, least, most, 1e-8) is None


@NEEDS_DAQP
@pytest.mark.parametrize("seed", range(20))
def test_the_solvers_agree(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(12, 12)) * 10 ** rng.uniform(-1, 1, 12)
    rows = rng.normal(size=(200, 12)) * (rng.random((200, 1)) > 0.05)
    most = rng.uniform(0, 1, 200)
    least = np.where(rng.random(200) < 0.5, -np.inf, -most)
    program = root.T @ root + np.eye(12), rng.normal(0, 100, 12), rows, least, most, 1e-8
    assert by_least_distance(*program) == pytest.approx(by_daqp(*program), abs=1e-5)


@pytest.mark.long
def test_the_door_is_passed_without_the_packages_that_rosdep_cannot_install():
    script = (
        "import sys; sys.modules.update(daqp=None, cdd=None); from parc_core.cli.main import main; "
        "sys.exit(main(['navigate', 'narrow_door']) or main(['simulate', 'gap']))"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
