"""Start gzserver on a world, and step it through drive.cc. It works only under ./run."""

import os
import shutil
import socket
import struct
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

WORLDS = Path(__file__).parents[2] / "gazebo_worlds"
ROOT, WORK = os.environ["PARC_GAZEBO_ROOT"], os.environ["PARC_GAZEBO_WORK"]
HEADER = 13  # doubles


class Update(NamedTuple):
    time: float
    encoders: np.ndarray  # x, y, yaw, speed and turn rate
    truth: np.ndarray  # likewise
    scanned: float
    ranges: np.ndarray  # empty unless the scan is new


class Link:
    """Gazebo waits after each update until it has a command."""

    def __init__(self, connection):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._connection, self._stream = connection, connection.makefile("rb")

    def updates(self):
        while len(header := self._read(HEADER)) == HEADER:
            time, scanned, beams = header[[0, 11, 12]].tolist()
            yield Update(time, header[1:6], header[6:11], scanned, self._read(int(beams)))

    def command(self, speed, turn_rate):
        self._connection.sendall(struct.pack("2d", speed, turn_rate))

    def _read(self, count):
        return np.frombuffer(self._stream.read(8 * count))


@contextmanager
def gazebo(world):
    """Run a world, given as text, and yield the link to its robot."""
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        tempfile.TemporaryDirectory(dir=ROOT + WORK) as folder,
    ):
        process = start_server(Path(folder), world, server.getsockname()[1])
        try:
            server.settimeout(60)
            with server.accept()[0] as connection:
                yield Link(connection)
        finally:
            process.kill()
            process.wait()


def start_server(folder, world, port):
    shutil.copytree(WORLDS / "models", folder / "models")
    (folder / "world.sdf").write_text(world)
    inside = f"{WORK}/{folder.name}"
    environment = {
        "PATH": os.environ["PATH"] + ":/usr/sbin",
        "HOME": inside,
        "GAZEBO_IP": "127.0.0.1",
        "GAZEBO_MASTER_URI": "http://127.0.0.1:11345",
        "GAZEBO_MODEL_DATABASE_URI": "",
        "GAZEBO_MODEL_PATH": f"{inside}/models",
        "GAZEBO_PLUGIN_PATH": WORK,
        "IGN_IP": "127.0.0.1",
        "PARC_BRIDGE_PORT": str(port),
    }
    return subprocess.Popen(
        ["chroot", ROOT] * bool(ROOT) + ["gzserver", f"{inside}/world.sdf"], env=environment
    )
