"""Reach sets, avoid sets and the BRAS of piecewise affine systems. Nothing here knows a robot."""

from parc_core.reach.avoid_set import Obstacles
from parc_core.reach.bras import BRAS, compute_bras
from parc_core.reach.flow import Flow
from parc_core.reach.pwa import Mode, PWASystem
from parc_core.reach.tube import Tube

__all__ = ["BRAS", "Flow", "Mode", "Obstacles", "PWASystem", "Tube", "compute_bras"]
