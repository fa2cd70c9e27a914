import os
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from parc_core import load_scenario
from parc_core.planning.chains import handover
from parc_core.sets import cones
from parc_core.world import geometry

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """The tests, and the processes that they start, leave the user's cache and flights alone."""
    os.environ["ROS_HOME"] = str(tmp_path_factory.mktemp("ros"))
    # The workers of one run share their calibrations.
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    os.environ["PARC_CACHE"] = str(folder / "cache")


@pytest.fixture(scope="session", autouse=True)
def _skip_without_cddlib():
    """No distribution packages it. Where it is missing, a test that comes to need it is skipped."""
    with pytest.MonkeyPatch.context() as patch:
        if find_spec("cdd") is None:
            patch.setattr(cones, "_import_cdd", lambda: pytest.skip("needs pycddlib-standalone"))
        yield


@pytest.fixture(scope="session")
def gap():
    """The paper's demo: its disc and one arc."""
    return load_scenario("gap_one_arc")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True)
def _empty_caches_for_safety_tests(request):
    """`make mutants` runs these tests alone. A result that an earlier one left would hide a mutant."""
    if request.path.name.startswith("test_safety_"):
        for cached in (geometry.fan, geometry._inradius, handover._about_origin):
            cached.cache_clear()
