"""The manual's examples run, and its links and tables are current."""

import ast
import dataclasses
import inspect
import json
import pkgutil
import re
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import pytest
import yaml

import parc_core
from parc_core import Driver, Situation, Status, load_scenario, plan
from parc_core.cli.main import main
from parc_core.io import robot_file
from parc_core.safety.report import Cause
from parc_core.world.cloud_sensor import CLOUD_SENSORS
from parc_core.world.senses import LIDARS, Drift, Lidar
from parc_ros.logic.parameters import BY_NODE

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
KINDS = {float: "double", int: "integer", bool: "bool", str: "string", tuple: "double[]"}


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


def section(page, heading):
    text = (ROOT / "docs" / page).read_text()
    text = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    found = re.search(rf"^#+ {heading}\n(.*?)(?=^#|\Z)", text, re.MULTILINE | re.DOTALL)
    assert found, f"docs/{page} has no section '{heading}'"
    return found[1]


def rows(text):
    """Return the rows of tables that begin with code: for each cell its code, or else its text."""
    return [
        [re.findall(r"`(.*?)`", cell) or [cell.strip()] for cell in row.split("|")]
        for row in re.findall(r"^\| (`.*)", text, re.MULTILINE)
    ]


def first_column(text):
    return [code for row in rows(text) for code in row[0]]


@pytest.mark.parametrize("node", BY_NODE)
def test_every_parameter_is_documented_with_its_default(node):
    text = section("nodes.md", node)
    fields = {each.name: each.default for each in dataclasses.fields(BY_NODE[node])}
    assert not [name for name in fields.keys() - {"robot", "scenario"} if f"`{name}`" not in text]
    for (name,), (kind,), _, (written,), *_ in rows(text.partition("| Parameter")[2]):
        default = fields[name]
        assert kind == KINDS[type(default)], name
        if written == "unset":
            assert default in ("", ()), name
        else:
            assert yaml.safe_load(written) == yaml.safe_load(json.dumps(default)), name


@pytest.mark.parametrize(
    ("kind", "heading"), [(Driver, "The closed loop"), (Situation, "Your own planner")]
)
def test_every_member_is_documented_with_its_arguments(kind, heading):
    written = dict(
        code.partition("(")[::2] for code in first_column(section("library.md", heading))
    )
    members = {name for name in dir(kind) if not name.startswith("_")}
    assert members ^ written.keys() <= {"cycle_time"}  # That one is set on each instance.
    for name in members:
        if inspect.isfunction(member := getattr(kind, name)):
            arguments = list(inspect.signature(member).parameters)[1:]
            assert written[name] == f"{', '.join(arguments)})", name


@pytest.mark.parametrize(
    ("command", "page", "heading"),
    [
        ("navigate", "scenarios.md", "`parc navigate`"),
        ("simulate", "scenarios.md", "`parc plan` and `parc simulate`"),
        ("risk", "errors.md", "Counting on a floor"),
    ],
)
def test_every_option_is_documented(command, page, heading, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    options = set(re.findall(r"--[a-z-]+", capsys.readouterr().out.partition("\n\n")[0]))
    written = {code.split()[0] for code in first_column(section(page, heading)) if "--" in code}
    assert written == options


def texts_in(paths):
    """Return the literal texts of some modules, without their docstrings and errors."""
    texts = []
    for path in paths:
        nodes = list(ast.walk(ast.parse(path.read_text())))
        left_out = {each.value for each in nodes if isinstance(each, ast.Expr)}
        raising = [each for each in nodes if isinstance(each, ast.Raise)]
        left_out |= {part for each in raising for part in ast.walk(each)}
        constants = [each for each in nodes if isinstance(each, ast.Constant)]
        texts += [each.value for each in constants if each not in left_out]
    return [text for text in texts if isinstance(text, str)]


def test_every_status_and_every_sentence_of_a_stop_is_documented():
    refusals, waits, aborts = (
        set(first_column(section("troubleshooting.md", heading)))
        for heading in ("Refusals", "Waiting", "Aborts")
    )
    causes = set(map(str, Cause))
    assert {str(status) for status in Status} - {"ok"} <= refusals
    assert causes <= aborts
    phrases = (refusals | waits | aborts) - causes - set(map(str, Status))
    source = texts_in([*ROOT.glob("parc_core/**/*.py"), *ROOT.glob("parc_ros/**/*.py")])
    assert not [phrase for phrase in phrases if not any(phrase in text for text in source)]
    stopping = ("loop", "mission", "watchdog")
    said = texts_in(ROOT / "parc_core" / "navigation" / f"{name}.py" for name in stopping)
    sentences = [text for text in said if re.match(r"[A-Z]\w* \w+ ", text)]
    unknown = [text for text in sentences if not any(phrase in text for phrase in phrases)]
    assert unknown == ["The robot is on its way"]


def test_the_tutorial_runs(tmp_path, monkeypatch, capsys):
    page = ROOT / "docs" / "tutorial.md"
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "yaml"):
        Path(text.split()[1]).write_text(text)
    lines = "".join(blocks(page, "sh")).splitlines()
    commands = [line.split()[1:] for line in lines if line.startswith("parc ")]
    by_lidar, planned, *with_rover = commands
    room = Path("room.yaml").read_text()
    assert [main(command) for command in (by_lidar, planned)] == [0, 0]
    Path("room.yaml").write_text(room.replace("[1.95, 1.8]", "[1.95, 1.48]"))
    assert main(planned) == 1
    refusal = capsys.readouterr().out.splitlines()[-1]
    assert re.fullmatch(r"no_safe_plan: .* at \(\S+, 1.39\): the best opening is 0.18 m.", refusal)
    Path("room.yaml").write_text(room.replace("turtlebot3_burger", "rover.yaml"))
    assert [main(command) for command in with_rover] == [0, 0, 0]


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
    text = section("settings.md", heading)
    found = documented_defaults("iLQR") if "(#ilqr)" in text else {}
    for cells in rows(text):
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


@pytest.mark.parametrize(("column", "name"), [(2, "depth_camera"), (3, "lidar_3d")])
def test_every_key_of_a_cloud_sensor_is_documented_with_its_default(column, name):
    written, defaults = (
        documented_defaults("Cloud sensors", column),
        defaults_of(CLOUD_SENSORS[name]),
    )
    assert defaults.keys() - defaults_of(Lidar).keys() <= written.keys()
    assert_documented(written, {key: defaults[key] for key in written})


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
