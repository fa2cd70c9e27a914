"""Start Gazebo on a world, and step it through classic.cc or harmonic.cc. It works only under ./run."""

import os
import re
import shutil
import socket
import struct
import subprocess
import tempfile
import xml.etree.ElementTree as ET
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parc_core import Scan
from parc_core.world.senses import LIDARS

WORLDS = Path(__file__).parents[2] / "gazebo_worlds"
FLAVOUR = os.environ["PARC_GAZEBO"]  # classic or harmonic
ROOT = os.environ["PARC_GAZEBO_CHROOT"]  # empty unless Gazebo has a root of its own
WORK = os.environ["PARC_GAZEBO_WORK"]
HEADER = 13  # doubles


class Update(NamedTuple):
    time: float
    encoders: np.ndarray  # x, y, yaw, speed and turn rate
    truth: np.ndarray  # likewise
    scanned: float
    ranges: np.ndarray  # empty unless the scan is new


def scan_of(update, lidar):
    """Return the shipped Burger's new scan."""
    spacing, limits = 6.28 / (len(update.ranges) - 1), (lidar.min_range, lidar.max_range)
    return Scan(update.scanned, update.ranges, 0.0, spacing, *limits, duration=0.0)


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
def gazebo(world, lidar=LIDARS["gazebo"], odometry_rate=40):
    """Run a world, given as text, and yield the link to its robot.

    The shipped Burger's lidar is given the figures of `lidar`. With None, Harmonic leaves it off.
    """
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        tempfile.TemporaryDirectory(dir=ROOT + WORK) as folder,
    ):
        shutil.copytree(WORLDS / "models", Path(folder, "models"))
        Path(folder, "world.sdf").write_text(without_displays(world, lidar))
        if lidar:
            set_lidar(Path(folder, "models", "parc_burger"), lidar)
        inside = folder.removeprefix(ROOT)
        if FLAVOUR == "classic":
            command, environment = classic(inside)
        else:
            command, environment = harmonic(inside, odometry_rate, lidar.rate[0] if lidar else 0)
        environment |= {"HOME": inside, "PARC_BRIDGE_PORT": str(server.getsockname()[1])}
        process = subprocess.Popen(command, env=environment)
        try:
            server.settimeout(60)
            with server.accept()[0] as connection:
                yield Link(connection)
        finally:
            process.kill()
            process.wait()


def without_displays(world, lidar):
    """Drop Harmonic's systems that only draw. Each has a thread, which is woken at every step."""
    unused = "SceneBroadcaster" if lidar else "SceneBroadcaster|Sensors"
    return re.sub(rf'(?s)<plugin [^>]*systems::({unused})"(/>|>.*?</plugin>)', "", world)


def set_lidar(folder, lidar):
    """Gazebo's noise does not grow with the range, and it loses no beams, so it is the kinder lidar."""
    figures = {
        "samples": lidar.beams[0],
        "range/min": lidar.min_range,
        "range/max": lidar.max_range,
        "stddev": lidar.noise,
        "update_rate": lidar.rate[0],
    }
    for path in folder.glob("*.sdf"):
        model = ET.parse(path)
        for key, value in figures.items():
            model.find(f".//sensor//{key}").text = str(value)
        model.write(path)


def classic(folder):
    return ["chroot", ROOT] * bool(ROOT) + ["gzserver", f"{folder}/world.sdf"], {
        "PATH": os.environ["PATH"] + ":/usr/sbin",
        "GAZEBO_IP": "127.0.0.1",
        "GAZEBO_MASTER_URI": "http://127.0.0.1:11345",
        "GAZEBO_MODEL_DATABASE_URI": "",
        "GAZEBO_MODEL_PATH": f"{folder}/models",
        "GAZEBO_PLUGIN_PATH": WORK,
        "IGN_IP": "127.0.0.1",
    }


def harmonic(folder, *rates):
    models = [f"{folder}/models", *filter(None, [os.environ.get("GZ_SIM_RESOURCE_PATH")])]
    return [f"{WORK}/harmonic", f"{folder}/world.sdf", *map(str, rates)], {
        **os.environ,
        "GZ_IP": "127.0.0.1",
        "GZ_SIM_RESOURCE_PATH": os.pathsep.join(models),
    }
