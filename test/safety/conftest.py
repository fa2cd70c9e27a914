"""Quick tests of the right value of each allowance, bound and risk. `make mutants` runs these alone."""

import pytest

from parc_core.planning.chains import handover
from parc_core.planning.pieces import prover
from parc_core.world import geometry


@pytest.fixture(autouse=True)
def _empty_caches():
    """A result that an earlier test left would hide a mutant."""
    for cached in (geometry.fan, geometry._inradius, prover._stretched, handover._about_origin):
        cached.cache_clear()
