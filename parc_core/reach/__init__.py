"""Reach sets, avoid sets and the BRAS of piecewise affine systems. Nothing here knows a robot."""

from parc_core.reach.affinize import affinize, grid_points
from parc_core.reach.avoid_set import Obstacles
from parc_core.reach.bras import BRAS, compute_bras
from parc_core.reach.experts import find_mode_sequences
from parc_core.reach.fit import fit_affine
from parc_core.reach.flow import Flow
from parc_core.reach.modes import Mode
from parc_core.reach.pwa import PWASystem
from parc_core.reach.structure import decoupled_axes, is_translation_invariant
from parc_core.reach.tube import Tube

__all__ = [
    "BRAS",
    "Flow",
    "Mode",
    "Obstacles",
    "PWASystem",
    "Tube",
    "affinize",
    "compute_bras",
    "decoupled_axes",
    "find_mode_sequences",
    "fit_affine",
    "grid_points",
    "is_translation_invariant",
]
