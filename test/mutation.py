"""Mutates the safety code with mutmut, and prints the mutants that no test kills.

Usage: mutation.py FOLDER [PATTERN...]. It works on a copy in FOLDER, and goes on from the results
there. A pattern, such as 'parc_core.world.check.*', names mutants to run again.
"""

import ast
import difflib
import json
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SAFETY_CODE = {
    "motion": "ackermann differential model omnidirectional speed_limit tracking_law",
    "navigation": "excess obstacles record",
    "perception": "agreement alignment backdrop band_map cross_check delay discs doubt drifting ghosts"
    " given grid lidar_watch lidars marks matching local_map movers nesting newcomers odometry"
    " patch scan scanner slicer surface_fit sweep way_out wedges witnesses",
    "planning": "confirm drifting planner problem single",
    "planning/chains": "handover",
    "reach": "avoid_set bras flow hull outline reach_set safe_set tube",
    "robots": "sampling",
    "safety": "allowance body bound budget calibration clocks easing odometry reference report"
    " sensing_identity shield stored_bounds tracker trajectory trials understudy",
    "tracking": "calibrate cases collect measure recorded run_risk table",
    "world": "cell_covers check cloud_view decompose geometry occupancy outlines robot senses surfaces",
}


def is_wanted(module):
    """Whether a pattern on the command line may name a mutant of a module."""
    starts = [pattern.partition("*")[0] for pattern in sys.argv[2:]] or [""]
    return any(module.startswith(start) or start.startswith(module) for start in starts)


FILES = [
    f"parc_core/{package}/{module}.py"
    for package, modules in SAFETY_CODE.items()
    for module in modules.split()
    if is_wanted(f"parc_core.{package.replace('/', '.')}.{module}.")
]
TESTS = sorted(str(path.relative_to(ROOT)) for path in ROOT.glob("test/*/test_safety_*.py"))
# Texts decide nothing, and a variable that is set to None fails at once.
SETTINGS = f"""
[tool.mutmut]
source_paths = ["parc_core"]
only_mutate = {json.dumps(FILES)}
disable_mutation_types = ["string", "assignment"]
do_not_mutate_patterns = ["raise InputError", "raise TooLarge"]
pytest_add_cli_args_test_selection = {json.dumps(TESTS)}
pytest_add_cli_args = ["-pno:cacheprovider", "--tb=no", "--assert=plain", "--capture=no", "-mnot long"]
timeout_multiplier = 4
track_dependencies = false
use_git_change_detection = false
"""
SURVIVED = (0, 5, 33)  # exit codes: every test passed, or none runs the function


class Undecorator(ast.NodeTransformer):
    """Applies decorators by assignment, since mutmut passes over a function that has one."""

    def visit_FunctionDef(self, function):
        names = [ast.unparse(decorator) for decorator in function.decorator_list]
        if names in (["classmethod"], ["staticmethod"]):
            return function
        function.decorator_list = []
        calls = [f"{function.name} = {name}({function.name})" for name in reversed(names)]
        return [function, *(ast.parse(call).body[0] for call in calls)]


def copy_to(folder):
    for name in ("parc_core", "test"):
        shutil.copytree(ROOT / name, folder / name, dirs_exist_ok=True)
    for name in FILES:
        tree = Undecorator().visit(ast.parse((ROOT / name).read_text()))
        (folder / name).write_text(ast.unparse(tree))
    (folder / "pyproject.toml").write_text((ROOT / "pyproject.toml").read_text() + SETTINGS)


def change_in(functions, mutant):
    """Return the line that a mutant changes, with the change marked as [[old -> new]]."""
    original = re.sub(r"\d+$", "orig", mutant)
    old, new = (
        re.findall(r"\w+|\s+|\S", ast.unparse(functions[name]).replace(name, "f"))
        for name in (original, mutant)
    )
    changes = difflib.SequenceMatcher(None, old, new, autojunk=False).get_opcodes()
    changes = [change for change in changes if change[0] != "equal"]
    (_, first, _, new_first, _), (_, _, last, _, new_last) = changes[0], changes[-1]
    before = "".join(old[:first]).rpartition("\n")[2].lstrip()[-60:]
    after = "".join(old[last:]).partition("\n")[0][:40]
    return f"{before}[[{''.join(old[first:last])} -> {''.join(new[new_first:new_last])}]]{after}"


def report(folder):
    counts = Counter()
    for name in FILES:
        codes = json.loads((folder / f"{name}.meta").read_text())["exit_code_by_key"]
        tree = ast.parse((folder / name).read_text())
        functions = {
            node.name: node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)
        }
        for mutant, code in codes.items():
            if code in SURVIVED:
                counts["survived"] += 1
                print(mutant, change_in(functions, mutant.rpartition(".")[2]))
            else:
                counts["not run" if code is None else "killed"] += 1
    print(", ".join(f"{count:,} {outcome}" for outcome, count in counts.items()))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    copy_to(folder)
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-m", "mutmut", "run", *sys.argv[2:]]
    subprocess.run(command, cwd=folder, env=environment, check=True)
    report(folder / "mutants")
