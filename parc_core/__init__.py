"""Piecewise Affine Reach-avoid Computation: safe plans through narrow gaps.

The names in `api` are offered here. They load on first use, so that the `parc` command is ready for
Ctrl-C before its slow imports begin.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

if TYPE_CHECKING:
    from parc_core.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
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
