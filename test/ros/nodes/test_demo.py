"""The demo as users run it. No other test of `make test` depends on real time."""

import subprocess
import sys


def test_the_demo(ros, tmp_path):
    words = ["narrow_door", "--sensors", "lds02", "--plot", str(tmp_path / "demo.gif")]
    command = [sys.executable, "-m", "parc_ros.demo", *words]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    assert "Started pd_tracker" in result.stdout
    assert "least clearance" in result.stdout
    assert (tmp_path / "demo.gif").stat().st_size > 10_000
