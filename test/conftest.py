import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from parc_core import load_scenario

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def gap():
    """The paper's demo: its disc and one arc."""
    return load_scenario("gap_one_arc")


@pytest.fixture
def rng():
    return np.random.default_rng(0)
