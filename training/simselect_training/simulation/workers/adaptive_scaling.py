"""Showing a Dask scheduler the work that has not been sent yet, so that an adaptive cluster grows.

Such a cluster sizes itself by the tasks that the scheduler holds. Chunks are sent only as workers are ready for them,
since their size and time limit must be fresh. The rest is shown by placeholders: tasks that no worker can take.
"""

import math
from dataclasses import dataclass
from typing import Any

from simselect_training.simulation.workers.workers import Backlog

_TARGET_SECONDS = 5.0  # Dask's default: an adaptive cluster asks for a worker for each such length of work
_PLACEHOLDER_SECONDS = 0.5  # Dask's default: what it takes a task to last if none of its kind has run
_MOST_FURTHER_WORKERS = 200  # asked for at once, which keeps placeholders cheap; more follow as those arrive
_TOLERANCE = 0.1  # a rule of thumb: a smaller change in their number is not worth telling the scheduler of
_NAME = "simselect-waiting"  # of the tasks, and of a resource that no worker has


@dataclass(frozen=True)
class Group:
    """The `workers` that a cluster starts and ends together, as in one job of a batch queue, with `threads` each."""

    workers: int = 1
    threads: int = 1


def group_of_cluster(dask_scheduler: Any) -> Group:
    """On the scheduler, in whose process a dask-jobqueue cluster lives: that cluster's group."""
    from distributed import SpecCluster

    for cluster in list(getattr(SpecCluster, "_instances", ())):
        spec = cluster.new_spec or {}
        if getattr(cluster, "scheduler", None) is dask_scheduler and spec.get("group"):
            workers = len(spec["group"])
            return Group(workers, max(1, (spec["options"].get("cores") or workers) // workers))
    return Group()


def placeholders_for(backlog: Backlog, n_workers: int, group: Group) -> int:
    """How many make Dask ask for the workers that `backlog` can keep busy, which is at most one for each job.

    Dask ends a whole group, even one that is still queued, if it wants fewer workers than that. So groups are asked for
    whole, and one is held between steps.
    """
    n_jobs = backlog.unsent + backlog.sent
    by_time = math.ceil(n_jobs * backlog.job_seconds / _TARGET_SECONDS)
    wanted = max(1, min(by_time, n_jobs, n_workers + _MOST_FURTHER_WORKERS))
    if group.workers > 1:
        whole = group.workers * math.ceil(wanted / group.workers)
        threads = whole * group.threads if n_workers else whole  # Dask divides by its workers' threads
        seconds = (threads - 1) * _TARGET_SECONDS - backlog.sent * backlog.job_seconds
        return max(threads, math.floor(seconds / _PLACEHOLDER_SECONDS) + 1)
    if not backlog.unsent or wanted <= n_workers:
        return 0
    unseen_seconds = min(wanted * _TARGET_SECONDS, n_jobs * backlog.job_seconds) - backlog.sent * backlog.job_seconds
    by_count = wanted - backlog.sent  # Dask asks for no more workers than there are tasks
    return max(1, by_count, math.ceil(unseen_seconds / _PLACEHOLDER_SECONDS))


class Placeholders:
    """Those that one client keeps on its scheduler."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._tasks: list[Any] = []

    def keep(self, count: int) -> None:
        """Add or drop some, to have about `count`."""
        self._tasks = [task for task in self._tasks if not task.done()]  # a restart of the cluster cancels them
        missing = count - len(self._tasks)
        if abs(missing) <= _TOLERANCE * count:
            return
        del self._tasks[count:]  # Dask forgets a task once nothing refers to it
        if missing > 0:
            self._tasks += self._client.map(int, range(missing), key=_NAME, pure=False, resources={_NAME: 1})
