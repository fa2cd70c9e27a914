"""H-polytopes and their operations."""

from parc_core.sets.polytope import Polytope

__all__ = ["Polytope"]
