"""The benchmark's slow computer."""

import subprocess
import sys

WORK = """
import sys, time
began, worked = time.monotonic(), time.process_time()
while time.process_time() < worked + 0.1:
    pass
print(time.monotonic() - began, *sys.argv[1:])
"""


def test_a_throttled_module_gets_its_arguments_and_no_more_than_its_share(tmp_path):
    (tmp_path / "work.py").write_text(WORK)
    command = [sys.executable, "-m", "parc_ros.demo.throttle", "0.2", "work", "word"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    seconds, argument = result.stdout.split()
    assert float(seconds) > 0.45
    assert argument == "word"
