"""How the parent of several workers learns that one has died."""

import multiprocessing.connection
from typing import Any

from uvicorn.supervisors.multiprocess import Process

# Before uvicorn kills a worker that does not answer it. On a busy machine, starting takes more than its default of 5.
WORKER_CHECK_SECONDS = 120


def notice_deaths_at_once() -> None:
    """uvicorn waits out its whole timeout for a worker that dies while pinged, and heeds no signal meanwhile."""
    Process.ping = _ping  # type: ignore[assignment]


def _ping(worker: Any, timeout: float = WORKER_CHECK_SECONDS) -> bool:
    try:
        worker.parent_conn.send(b"ping")
        ready = multiprocessing.connection.wait([worker.parent_conn, worker.process.sentinel], timeout)
        if worker.parent_conn not in ready:
            return False
        worker.parent_conn.recv()
    except (OSError, EOFError):
        return False
    return True
