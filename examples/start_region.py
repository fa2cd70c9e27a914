"""Draw the positions from which one arc passes the gap, for a robot that faces it."""

import sys

from matplotlib.figure import Figure

import parc_core as parc
from parc_core.sets import Polytope

scenario = parc.load_scenario("gap_one_arc")
facing = parc.Scenario(scenario.robot, [0, 0, 0], scenario.goal, scenario.obstacles)
bras = parc.bras_over_starts(facing, parc.Box([-0.9, -0.5], [0.2, 0.5]))
print("from (-0.5, 0.05), the best (v, omega) is", bras.slice(x=-0.5, y=0.05).best())

figure = Figure(figsize=(6, 4.5), constrained_layout=True)
axes = bras.plot(figure.subplots(), ("x", "y"), project=True)
for box in scenario.obstacles:
    Polytope.box(box.lower, box.upper).plot(axes, color="#3d4451", alpha=1)
Polytope.box(scenario.goal.lower, scenario.goal.upper).plot(axes, color="#2e9e6b", alpha=0.2)
axes.set_aspect("equal")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "start_region.png", dpi=110)
