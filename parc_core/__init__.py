"""Piecewise Affine Reach-avoid Computation: safe plans through narrow gaps.

Among known obstacles, `load_scenario` and `plan` give a `Plan`, and `simulate` follows it. By lidar,
a `Navigator` or a `Driver` takes odometry and scans and gives trajectories. Lengths are in metres,
times in seconds and angles in radians. Every error that is raised on purpose is a `ParcError`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# The names in `api` load on first use, so that the `parc` command is ready for Ctrl-C before its slow
# imports begin.
if TYPE_CHECKING:
    from parc_core.api import *  # noqa: F403

    __version__: str
else:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("parc_core.version").read_version()
        if name == "__all__" or not name.startswith("_"):
            _load()
        if name not in globals():
            raise AttributeError(f"module 'parc_core' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        _load()
        return list(globals())

    def _load() -> None:
        api = import_module("parc_core.api")
        globals().update({name: getattr(api, name) for name in api.__all__}, __all__=api.__all__)
