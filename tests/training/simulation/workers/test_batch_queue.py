"""dask-jobqueue's own `SLURMCluster`, with stand-ins for the queue's two commands."""

import logging
import os
import sys

import pytest
from dask_jobqueue import SLURMCluster
from distributed import Client

import simselect
from simselect_training.simulation.workers.adaptive_scaling import (
    Group,
    Placeholders,
    group_of_cluster,
    placeholders_for,
)
from simselect_training.simulation.workers.workers import Backlog
from tests.support import eventually, needs, shop

pytestmark = needs("setsid")

# A job waits in the queue for longer than Dask takes to cancel one that it finds surplus.
SBATCH = """#!/bin/sh
setsid sh -c "sleep ${QUEUE_SECONDS}; $(grep -v '^#' "$1")" >/dev/null 2>&1 &
echo "Submitted batch job $!"
"""
SCANCEL = """#!/bin/sh
echo "$1" >>"$(dirname "$0")/cancelled"
kill -9 "-$1"
"""


@pytest.fixture
def queue(tmp_path, monkeypatch):
    for name, script in ("sbatch", SBATCH), ("scancel", SCANCEL):
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("QUEUE_SECONDS", "2")
    return tmp_path


def slurm(queue, processes):
    return SLURMCluster(
        cores=processes,
        processes=processes,
        memory="2GB",
        python=sys.executable,
        local_directory=str(queue),
        worker_extra_args=["--host", "127.0.0.1", "--no-dashboard"],
        scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


def test_an_adaptive_cluster_with_several_workers_to_a_job_starts_from_nothing(queue):
    with slurm(queue, processes=2) as cluster:
        cluster.adapt(minimum_jobs=0, maximum_jobs=1, interval="200ms", wait_count=5)
        model = simselect.train(shop(), scheduler=cluster.scheduler_address, max_seconds=200)
        assert not (queue / "cancelled").exists()
        eventually(lambda: not cluster.plan)
    assert model.certificate.kind == "leave-one-out"


def test_whole_jobs_are_asked_for(queue):
    with slurm(queue, processes=12) as cluster, Client(cluster, set_as_default=False) as client:
        group = client.run_on_scheduler(group_of_cluster)
        assert group == Group(12, 1)
        placeholders = Placeholders(client)
        for backlog, wanted in [(Backlog(), 12), (Backlog(13, 0, 60.0), 24), (Backlog(2, 0, 0.0), 12)]:
            placeholders.keep(placeholders_for(backlog, 0, group))
            eventually(lambda wanted=wanted: cluster.scheduler.adaptive_target() == wanted, seconds=10)
