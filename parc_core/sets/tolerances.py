"""Every numerical tolerance of the set and reachability code."""

FEASIBLE = 1e-9
"""A point may break a unit-length row by this much and still belong to a polytope."""

ZERO = 1e-12
"""A coefficient or length below this counts as zero."""

SAFE = 1e-8
"""A plan must clear obstacles and the goal's edge by this much, so rounding errs toward unsafe."""

PIVOT = 1e-9
"""The smallest pivot that the simplex method divides by."""

RANK = 1e-11
"""A singular value below this share of the largest counts as zero."""

INCIDENT = (1e-9, 1e-7, 1e-6, 1e-5)
"""After whitening, a unit ray this close to a unit row lies on it. A conversion tries each in turn."""

CONVERSION = 1e-7
"""The slack allowed when sets that came out of a conversion are compared."""
