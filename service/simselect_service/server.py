"""Running the application on uvicorn, in one process or several."""

import gc
import logging
import multiprocessing
import multiprocessing.connection
import os
import signal
import socket
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any
from urllib.parse import quote

import uvicorn
from starlette.types import ASGIApp
from uvicorn.supervisors.multiprocess import Process

from simselect_core.errors import ServiceError
from simselect_core.text.printable import printable
from simselect_service.app import create_app
from simselect_service.http.curl import curl_line
from simselect_service.models.shared_folder import SharedFolder
from simselect_service.models.store import Store
from simselect_service.monitoring.decision_log import DecisionLog, path_for_worker
from simselect_service.monitoring.metrics import SHARED_FOLDER
from simselect_service.settings import Settings, read_settings

_LOOPBACK_FOR_WILDCARD = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_LOOPBACK_HOSTS = ("127.0.0.1", "localhost", "::1")

log = logging.getLogger("simselect")

# Before uvicorn kills a worker that does not answer it. On a busy machine, starting takes more than its default of 5.
WORKER_CHECK_SECONDS = 120


def serve(settings: Settings) -> None:
    """Serve until SIGTERM or Ctrl-C, and then finish the requests in hand."""
    _start_logging()
    store = Store(settings)
    port = _free_port(settings)
    _announce(settings, store, port)
    signal.signal(signal.SIGTERM, lambda *_: None)  # uvicorn raises it again once drained; that is a clean exit

    def run(app: ASGIApp | str) -> None:
        uvicorn.run(
            app,
            factory=isinstance(app, str),
            host=settings.host,
            port=port,
            workers=settings.workers,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=settings.drain_seconds,
            timeout_worker_healthcheck=WORKER_CHECK_SECONDS,
        )

    if settings.workers == 1:
        run(_frozen(create_app(settings, store)))
        return
    if settings.decision_log:
        DecisionLog(settings.decision_log, lambda: None)  # a bad path is one message here, not a crash in each worker
    with tempfile.TemporaryDirectory(prefix="simselect-", ignore_cleanup_errors=True) as shared:
        store.share(SharedFolder(Path(shared)))
        del store
        flags = settings.model_dump(exclude={"api_key"}, exclude_none=True)
        os.environ.update({f"SIMSELECT_{name.upper()}": str(value) for name, value in flags.items()})
        os.environ[SHARED_FOLDER] = shared
        notice_deaths_at_once()
        run(f"{__name__}:worker_app")


def worker_app() -> ASGIApp:
    """One of several workers. If a model file has gone bad since the service started, it serves the last good one."""
    _start_logging()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    settings = read_settings()
    if settings.decision_log:
        settings = settings.model_copy(update={"decision_log": path_for_worker(settings.decision_log)})
    store = Store(settings, SharedFolder(Path(os.environ[SHARED_FOLDER])), strict=False)
    return _frozen(create_app(settings, store))


def _end_with_parent() -> None:
    """A worker that outlived a killed service would keep its port."""
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        signal.raise_signal(signal.SIGTERM)


def _frozen(app: ASGIApp) -> ASGIApp:
    gc.freeze()  # or each full collection walks every imported module, and a request waits for it
    return app


class _PrintableFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


def _start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_PrintableFormatter("%(asctime)s %(levelname)s [%(process)d] %(message)s"))
    log.handlers[:] = [handler]
    log.setLevel(logging.INFO)


def _free_port(settings: Settings) -> int:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        with socket.create_server((settings.host, settings.port), family=family) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise ServiceError(
            f"Cannot listen on {settings.host}, port {settings.port}: {cause}. Try --port or --host."
        ) from None


def _announce(settings: Settings, store: Store, port: int) -> None:
    host = _LOOPBACK_FOR_WILDCARD.get(settings.host, settings.host)
    if ":" in host:
        host = f"[{host}]"
    url = f"http://{host}:{port}"
    print(f"Serving on {url}", flush=True)
    if store.models:
        name, served = next(iter(store.models.items()))
        route = "/select" if len(store.models) == 1 else f"/models/{quote(name)}/select"
        command = curl_line(url + route, served.model, keyed=settings.api_key is not None)
        where = ", in cmd" if sys.platform == "win32" else ""
        print(f"Try it{where}:\n\n  {command}\n", flush=True)
    if store.default and store.models and store.default not in store.models:
        log.warning("The default model %r is not among those loaded: %s.", store.default, ", ".join(store.models))
    if not store.models:
        log.warning("There is no model in %s yet. The service is not ready until one appears.", settings.models)
    if settings.api_key is None and settings.host not in _LOOPBACK_HOSTS:
        log.warning("Listening on %s with no API key. Set SIMSELECT_API_KEY to require one.", settings.host)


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
