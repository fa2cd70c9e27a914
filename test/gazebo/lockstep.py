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
    cloud: tuple[list[str], bytes] | None = None  # a new one's layout, as words, and its data


def scan_of(update, lidar):
    """Return the shipped Burger's new scan."""
    spacing, limits = 6.28 / (len(update.ranges) - 1), (lidar.min_range, lidar.max_range)
    return Scan(update.scanned, update.ranges, 0.0, spacing, *limits, duration=0.0)


class Link:
    """Gazebo waits after each update until it has a command."""

    def __init__(self, connection, has_clouds=False):
        self._has_clouds = has_clouds
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._connection, self._stream = connection, connection.makefile("rb")

    def updates(self):
        while len(header := self._read(HEADER)) == HEADER:
            time, scanned, beams = header[[0, 11, 12]].tolist()
            ranges = self._read(int(beams))
            yield Update(time, header[1:6], header[6:11], scanned, ranges, self._cloud())

    def command(self, speed, turn_rate, side_speed=0.0):
        twist = (speed, turn_rate) if FLAVOUR == "classic" else (speed, turn_rate, side_speed)
        self._connection.sendall(struct.pack(f"{len(twist)}d", *twist))

    def _cloud(self):
        if not self._has_clouds:
            return None
        layout, data = (self._stream.read(int(size)) for size in self._read(2))
        return (layout.decode().split(), data) if layout else None

    def _read(self, count):
        return np.frombuffer(self._stream.read(8 * count))


@contextmanager
def gazebo(world, lidar=LIDARS["gazebo"], odometry_rate=40, cloud=None):
    """Run a world, given as text, and yield the link to its robot.

    The shipped Burger's lidar is given the figures of `lidar`. With None, Harmonic leaves it off.
    On Harmonic it can be given a `cloud` sensor too.
    """
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        tempfile.TemporaryDirectory(dir=ROOT + WORK) as folder,
    ):
        shutil.copytree(WORLDS / "models", Path(folder, "models"))
        Path(folder, "world.sdf").write_text(without_displays(world, lidar or cloud))
        if lidar:
            set_lidar(Path(folder, "models", "parc_burger"), lidar)
        if cloud:
            add_cloud_sensor(Path(folder, "models", "parc_burger", "harmonic.sdf"), cloud)
        inside = folder.removeprefix(ROOT)
        if FLAVOUR == "classic":
            command, environment = classic(inside)
        else:
            rates = [each.rate[0] if each else 0 for each in (lidar, cloud)]
            command, environment = harmonic(inside, odometry_rate, *rates)
        environment |= {"HOME": inside, "PARC_BRIDGE_PORT": str(server.getsockname()[1])}
        process = subprocess.Popen(command, env=environment)
        try:
            server.settimeout(60)
            with server.accept()[0] as connection:
                yield Link(connection, cloud is not None)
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


def add_cloud_sensor(path, sensor):
    """Mount Gazebo's depth camera or gpu_lidar, with half of the error in pitch that the sensor allows."""
    (columns, rows), (low, high), view = (
        sensor.resolution,
        sensor.vertical_view,
        sensor.field_of_view,
    )
    noise = f"<noise><type>gaussian</type><mean>0</mean><stddev>{sensor.noise}</stddev></noise>"
    if sensor.pinhole:
        kind, inside = (
            "depth_camera",
            f"""<camera>
          <horizontal_fov>{view}</horizontal_fov>
          <image><width>{columns}</width><height>{rows}</height><format>R_FLOAT32</format></image>
          <clip><near>{sensor.min_range}</near><far>{sensor.max_range}</far></clip>{noise}
        </camera>""",
        )
    else:
        half = view / 2 * (1 - 1 / columns)
        kind, inside = (
            "gpu_lidar",
            f"""<lidar>
          <scan>
            <horizontal>
              <samples>{columns}</samples><min_angle>{-half}</min_angle><max_angle>{half}</max_angle>
            </horizontal>
            <vertical>
              <samples>{rows}</samples><min_angle>{low}</min_angle><max_angle>{high}</max_angle>
            </vertical>
          </scan>
          <range><min>{sensor.min_range}</min><max>{sensor.max_range}</max></range>{noise}
        </lidar>""",
        )
    x, y, yaw = sensor.mount
    pose = f"{x} {y} {sensor.height} {sensor.roll} {sensor.pitch + sensor.tilt_error / 2} {yaw}"
    model = ET.parse(path)
    model.find("model/link").append(
        ET.fromstring(
            f"""<sensor name="cloud" type="{kind}">
              <pose>{pose}</pose><always_on>true</always_on><update_rate>{sensor.rate[0]}</update_rate>
              <topic>cloud</topic>{inside}
            </sensor>"""
        )
    )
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
