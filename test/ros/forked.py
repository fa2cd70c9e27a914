"""Nodes as real processes that are forked from one which has done their imports.

Those imports would otherwise take most of a short test. The demo's test starts its nodes afresh.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
from multiprocessing.reduction import DupFd

from parc_ros.demo.processes import Processes

# None of these starts a thread. The nodes' own modules are left out, since they run as scripts.
IMPORTED = [
    "parc_core.api",
    "parc_core.simulation.robot",
    "parc_ros.common.node",
    "parc_ros.logic.bras_server.server",
    "parc_ros.messages.sensors",
    "parc_ros.server.view",
    "scipy.ndimage",
    "scipy.optimize",
    "scipy.sparse.csgraph",
    "scipy.spatial",
    "shapely",
]
CONTEXT = multiprocessing.get_context("forkserver")


class ForkedProcesses(Processes):
    def _spawn(self, arguments):
        if arguments[0] == "-m":
            return super()._spawn(arguments)
        CONTEXT.set_forkserver_preload(IMPORTED)
        return Fork(arguments)


class Fork:
    """Runs a script with its arguments. It has the parts of a Popen that the tests use."""

    def __init__(self, arguments):
        outputs = {number: Descriptor(number) for number in (1, 2)}
        self._process = CONTEXT.Process(target=run, args=(arguments, dict(os.environ), outputs))
        self._process.start()
        self.pid = self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self._process.name, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()


class Descriptor:
    """An open file's number, which a fork is handed as it starts. pytest captures output by them."""

    def __init__(self, number):
        self._number = number

    def __reduce__(self):
        return detached, (DupFd(self._number),)


def detached(duplicate):
    return duplicate.detach()


def run(arguments, environment, outputs):
    os.environ.clear()
    os.environ.update(environment)
    for number, handed in outputs.items():
        os.dup2(handed, number)
    sys.argv[:] = arguments
    runpy.run_path(arguments[0], run_name="__main__")
