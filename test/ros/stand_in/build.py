"""Compiles stand-ins for nav2_msgs and ackermann_msgs into these ROS wheels: `build.py DISTRIBUTION`."""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

PREFIX = Path(sys.prefix)


def redirect_headers():
    """The wheels' CMake files name the Python and numpy headers of the machine that built them."""
    for path in PREFIX.glob("share/*/cmake/*.cmake"):
        text = path.read_text()
        mended = re.sub(r'/opt/python/[^;"]*/numpy/_?core/include', np.get_include(), text)
        mended = re.sub(
            r'/opt/python/[^;"]*/include/python[^;"]*', sysconfig.get_path("include"), mended
        )
        if mended != text:
            path.write_text(mended)


def install(source, *options):
    environment = {
        **os.environ,
        "AMENT_PREFIX_PATH": str(PREFIX),
        "CMAKE_PREFIX_PATH": str(PREFIX),
        "PATH": f"{PREFIX / 'bin'}{os.pathsep}{os.environ['PATH']}",
    }
    settings = [
        f"-DCMAKE_INSTALL_PREFIX={PREFIX}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        "-DBUILD_TESTING=OFF",
        *options,
    ]
    with tempfile.TemporaryDirectory() as folder:
        for arguments in (
            ["-S", source, "-B", folder, *settings],
            ["--build", folder, "--parallel", str(os.cpu_count())],
            ["--install", folder],
        ):
            result = subprocess.run(
                ["cmake", *arguments], env=environment, capture_output=True, text=True
            )
            if result.returncode:
                sys.exit(result.stdout[-3000:] + result.stderr[-3000:])


if __name__ == "__main__":
    redirect_headers()
    install(Path(__file__).parent, f"-DDISTRIBUTION={sys.argv[1]}")
    install(Path(__file__).with_name("ackermann"))
