"""The manual's examples run, and its links and tables are current."""

import dataclasses
import pkgutil
import re
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import pytest
import yaml

import parc_core
from parc_core import Status, load_scenario, plan
from parc_core.cli.main import main
from parc_core.io import robot_file
from parc_core.safety.report import Cause
from parc_core.world.senses import LIDARS, Drift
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


def test_the_tutorial_runs(tmp_path, monkeypatch, capsys):
    page = ROOT / "docs" / "tutorial.md"
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "yaml"):
        Path(text.split()[1]).write_text(text)
    commands = [line.split()[1:] for line in blocks(page, "sh") if line.startswith("parc ")]
    by_lidar, planned, with_rover, collect = commands
    room = Path("room.yaml").read_text()
    assert [main(command) for command in (by_lidar, planned)] == [0, 0]
    Path("room.yaml").write_text(room.replace("1.8]", "1.48]"))
    assert main(planned) == 1
    assert "no_safe_plan" in capsys.readouterr().out
    Path("room.yaml").write_text(room.replace("turtlebot3_burger", "rover.yaml"))
    assert [main(command) for command in (with_rover, collect)] == [0, 0]


def test_the_files_that_the_manual_names_exist():
    paths = {
        path
        for page in PAGES
        for path in re.findall(r"`((?:parc_core|parc_ros|test|config)/[\w/.]+)`", page.read_text())
    }
    assert len(paths) > 20
    assert not [path for path in paths if "NAME" not in path and not (ROOT / path).exists()]


def documented_defaults(heading, column=2):
    """Return the keys of a section's tables, each with the default that is written for it."""
    page = (ROOT / "docs" / "settings.md").read_text()
    section = re.search(rf"^#+ {heading}\n(.*?)(?=^#|\Z)", page, re.MULTILINE | re.DOTALL)
    assert section, f"docs/settings.md has no section '{heading}'"
    found = documented_defaults("iLQR") if "(#ilqr)" in section[1] else {}
    for row in re.findall(r"^\| (`.*)", section[1], re.MULTILINE):
        cells = [re.findall(r"`(.*?)`", cell) or [cell.strip()] for cell in row.split("|")]
        found.update(zip(cells[0], cells[column], strict=True))
    return found


def defaults_of(settings, prefix=""):
    """Return each setting of a dataclass or an instance by its dotted name."""
    found = {}
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name, "required")
        if value == "required" and callable(field.default_factory):
            value = field.default_factory()
        if dataclasses.is_dataclass(value):
            found.update(defaults_of(value, f"{prefix}{field.name}."))
        else:
            found[prefix + field.name] = value
    return found


def assert_documented(written, defaults):
    assert written.keys() == defaults.keys()
    for name, default in defaults.items():
        is_exact = default is None or isinstance(default, str | bool)
        expected = default if is_exact else pytest.approx(default, rel=1e-4)
        assert yaml.safe_load(written[name]) == expected, name


@pytest.mark.parametrize("model", robot_file._MODELS)
def test_every_setting_is_documented_with_its_default(model):
    kind = pkgutil.resolve_name(robot_file._MODELS[model])
    assert_documented(documented_defaults(model), defaults_of(kind))


def test_every_key_of_a_robot_file_is_documented_with_its_default():
    keys = {"model", "footprint", *robot_file._OPTIONAL_KEYS}
    assert documented_defaults("The file's keys").keys() == keys
    assert_documented(documented_defaults("drift"), defaults_of(Drift))
    usual = documented_defaults("lidar")
    for column, name in enumerate(("lds02", "lds01", "gazebo"), start=2):
        written = documented_defaults("lidar", column)
        written = {key: usual[key] if text == "same" else text for key, text in written.items()}
        assert_documented(written, defaults_of(LIDARS[name]))


def test_every_preset_is_documented():
    page = (ROOT / "docs" / "robots.md").read_text()
    presets = [path.stem for path in (ROOT / "parc_core" / "data" / "robots").glob("*.yaml")]
    assert not [name for name in presets if f"`{name}`" not in page]


def test_the_version_is_that_of_package_xml(capsys):
    version = ElementTree.parse(ROOT / "package.xml").findtext("version")
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out.split() == ["parc", version]
    assert parc_core.__version__ == version
