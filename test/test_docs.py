"""The manual's examples run, and its links and tables are current."""

import dataclasses
import re
from pathlib import Path

import matplotlib
import pytest

from parc_core import Status, load_scenario, plan
from parc_core.navigation.report import Cause
from parc_ros.logic.parameters import BY_NODE

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run(page, capsys):
    matplotlib.use("agg")
    for code in blocks(page, "python"):
        exec(code, {})
        output = capsys.readouterr().out
        assert output
        assert "False" not in output
        assert "None" not in output


def test_the_scenario_example_plans(tmp_path):
    (tmp_path / "scene.yaml").write_text(blocks(ROOT / "docs" / "scenarios.md", "yaml")[0])
    assert plan(load_scenario(tmp_path / "scene.yaml")).ok


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]


def test_every_parameter_and_status_is_documented():
    nodes, troubleshooting = (
        (ROOT / "docs" / name).read_text() for name in ("nodes.md", "troubleshooting.md")
    )
    assert all(
        f"`{each.name}`" in nodes for kind in BY_NODE.values() for each in dataclasses.fields(kind)
    )
    assert all(f"`{cause}`" in troubleshooting for cause in Cause)
    assert all(f"`{status}`" in troubleshooting for status in Status if status is not Status.OK)
