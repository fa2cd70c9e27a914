"""`parc plan` and `parc simulate`, and how any command ends."""

import json
import os
import signal
import subprocess
import sys

import oracle
import pytest
from PIL import Image

from parc_core.cli.main import main

PARC = [sys.executable, "-m", "parc_core"]


def test_json_has_a_line_for_each_start_in_order(tmp_path, capsys, gap):
    (tmp_path / "starts.csv").write_text("x,y,yaw\n-0.5,0,0\n0,0.3,0\n")
    command = [
        "simulate",
        "gap",
        "--starts",
        str(tmp_path / "starts.csv"),
        "--json",
        "--plot",
        str(tmp_path / "a.png"),
    ]
    assert main(command) == 0
    solved, refused = map(json.loads, capsys.readouterr().out.splitlines())
    assert solved["status"] == "ok"
    assert solved["states"][0] == pytest.approx([-0.5, 0, 0])
    assert len(solved["time"]) == len(solved["states"])
    assert oracle.arrives_untouched(gap, solved["realized"]["states"])
    assert refused.keys() == {"status", "message", "planning_time"}
    assert refused["status"] == "start_in_collision"
    assert Image.open(tmp_path / "a.png").width > 500


def test_a_seed_repeats_a_run(capsys):
    def run(seed):
        main(["simulate", "gap", "--json", "--seed", seed])
        return json.loads(capsys.readouterr().out)["realized"]

    assert run("1") == run("1") != run("2")


def test_no_plan_is_status_1_and_is_still_drawn(tmp_path, capsys):
    scene = tmp_path / "far.yaml"
    scene.write_text(
        "robot: turtlebot3_burger\nstart: [0, 0, 0]\ngoal: {box: [[900, 0], [901, 1]]}\n"
    )
    assert main(["plan", str(scene), "--plot", str(tmp_path / "far.svg")]) == 1
    assert capsys.readouterr().out.startswith("goal_unreachable")
    assert "<svg" in (tmp_path / "far.svg").read_text()


@pytest.mark.long
def test_a_gif_is_animated(tmp_path):
    assert main(["simulate", "gap", "--plot", str(tmp_path / "run.gif")]) == 0
    assert Image.open(tmp_path / "run.gif").n_frames > 20


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (["plan", "nowhere"], "gap"),
        (["plan", "gap", "--plot", "a.gif"], "parc simulate"),
        (["plan", "gap", "--plot", "no/such/a.png"], "cannot write"),
        (["plan", "gap", "--starts", "none.csv"], "none.csv"),
        (["plan", "gap", "--seed", "-1"], "--seed"),
        ([], "COMMAND"),
    ],
)
def test_bad_input_is_status_2_and_one_line(command, words, capsys):
    assert main(command) == 2
    out, error = capsys.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert words in error


def test_planning_imports_neither_ros_nor_the_slow_libraries():
    code = "import sys; from parc_core.cli.main import main; main(['plan', 'gap']); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "ok:" in loaded
    assert not {"rclpy", "matplotlib", "scipy", "cdd", "tqdm"} & set(loaded)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("command", [["plan", "gap_one_arc", "--json"], ["--version"]])
def test_a_full_output_is_one_line_and_status_2(command):
    with open("/dev/full", "w") as full:
        ended = subprocess.run([*PARC, *command], stdout=full, stderr=subprocess.PIPE, text=True)
    expected = "parc: cannot write to standard output: No space left on device\n"
    assert (ended.returncode, ended.stderr) == (2, expected)


def test_a_closed_output_is_one_line_and_status_2():
    ended = subprocess.run(
        [*PARC, "plan", "gap"], stderr=subprocess.PIPE, text=True, preexec_fn=lambda: os.close(1)
    )
    assert (ended.returncode, ended.stderr) == (2, "parc: standard output is closed\n")


def test_a_fault_of_ours_does_not_read_as_no_plan(monkeypatch, capsys):
    monkeypatch.setattr("parc_core.cli.plan.load_scenario", lambda _: 1 / 0)
    assert main(["plan", "gap"]) == 70
    assert "ZeroDivisionError" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("module", "status"),
    [("parc_core", 130), ("parc_ros.logic.bras_server.server", -signal.SIGINT)],
)
def test_ctrl_c_during_the_first_imports_prints_nothing(module, status):
    script = (
        "import runpy, signal, sys\n"
        "def interrupt(event, arguments):\n"
        "    if event == 'import' and arguments[0] == 'numpy':\n"
        "        signal.raise_signal(signal.SIGINT)\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sys.addaudithook(interrupt)\n"
        f"runpy.run_module('{module}', run_name='__main__')"
    )
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (status, "")


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_sweep_shows_progress_on_a_terminal_alone(is_terminal, tmp_path, capsys, monkeypatch):
    (tmp_path / "starts.csv").write_text("-0.5,0,0\n-0.6,0,0\n")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    assert main(["plan", "gap", "--starts", str(tmp_path / "starts.csv"), "--json"]) == 0
    out, error = capsys.readouterr()
    assert [json.loads(line)["status"] for line in out.splitlines()] == ["ok", "ok"]
    assert "0/2" in error if is_terminal else not error
