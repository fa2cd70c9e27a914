"""Work that is spread over processes or a cluster."""

import json
import os
import signal
from functools import partial

import numpy as np
import pytest

from parc_core import ParcError
from parc_core.cli.main import main
from parc_core.parallel import Workers
from parc_core.robots.turtlebot3 import TurtleBot3
from parc_core.tracking import collect_errors


def small_table(workers):
    return collect_errors(
        TurtleBot3(), rollouts=2100, eps=0.01, confidence=0.99, chains=False, workers=workers
    ).bounds["main"]


def die_once(marker, task):
    if task == 3 and not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return task


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed", reason="needs the 'cluster' extra")
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        **local,
    ) as running:
        yield Workers(scheduler=running.scheduler_address)


@pytest.mark.long
def test_a_seed_gives_the_same_table_whatever_the_workers(cluster):
    alone = small_table(Workers(1))
    assert (small_table(Workers(2)) == alone).all()
    assert (small_table(cluster) == alone).all()


@pytest.mark.long
def test_a_lost_worker_loses_no_result(tmp_path, cluster):
    for name, workers in (("local", Workers(2)), ("cluster", cluster)):
        assert list(workers.map(partial(die_once, tmp_path / name), range(8))) == list(range(8))
        assert (tmp_path / name).exists()


@pytest.mark.long
def test_workers_that_always_die_end_in_an_error():
    with pytest.raises(ParcError, match="keep dying"):
        list(Workers(2).map(die, range(2)))


def test_a_sweep_is_the_same_on_a_cluster(tmp_path, capsys, cluster):
    np.savetxt(
        tmp_path / "starts.csv", [[-0.5, y, 0] for y in np.linspace(-0.1, 0.1, 20)], delimiter=","
    )

    def sweep(*where):
        assert (
            main(
                [
                    "simulate",
                    "gap_one_arc",
                    "--starts",
                    str(tmp_path / "starts.csv"),
                    "--json",
                    *where,
                ]
            )
            == 0
        )
        return [json.loads(line).get("realized") for line in capsys.readouterr().out.splitlines()]

    assert sweep("--workers", "1") == sweep("--scheduler", cluster.scheduler)
