"""Starting a server on loopback, and loading it with wrk for a bounded time."""

import json
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import psutil

_SCRIPT = """
wrk.method = "POST"
wrk.headers["Content-Type"] = "application/json"
local requests, turn = {}, 0
function init()
  for body in io.lines("bodies") do requests[#requests + 1] = wrk.format(nil, nil, nil, body) end
end
function request()
  turn = turn % #requests + 1
  return requests[turn]
end
function done(summary, latency)
  local e = summary.errors
  print("figures", summary.requests, summary.duration, latency:percentile(50), latency:percentile(99), latency.max,
        e.connect + e.read + e.write + e.status + e.timeout)
end
"""


@dataclass(frozen=True)
class Load:
    requests: int
    rate: float
    p50_ms: float
    p99_ms: float
    longest_ms: float
    failed: int


@dataclass(frozen=True)
class Server:
    url: str
    process: psutil.Process
    start_seconds: float

    def megabytes(self) -> float:
        """The resident memory of the largest process."""
        return max(p.memory_info().rss for p in [self.process, *self.process.children()]) / 2**20

    def peak_megabytes(self) -> float:
        """The most that any of its processes has ever had resident (Linux)."""
        statuses = [Path(f"/proc/{p.pid}/status").read_text() for p in [self.process, *self.process.children()]]
        return max(int(re.search(r"VmHWM:\s*(\d+)", status)[1]) for status in statuses) / 1024

    def load(self, bodies: list[Any], seconds: int, connections: int) -> Load:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "post.lua").write_text(_SCRIPT)
            Path(folder, "bodies").write_text("\n".join(map(json.dumps, bodies)))
            command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "-s", "post.lua", f"{self.url}/select"]
            figures = re.search("figures(.*)", subprocess.check_output(command, cwd=folder, text=True))[1]
        requests, duration, p50, p99, longest, failed = map(float, figures.split())
        return Load(int(requests), 1e6 * requests / duration, p50 / 1000, p99 / 1000, longest / 1000, int(failed))


def ours(path: Path, *flags: str) -> Any:
    return _running(["simselect", "serve", str(path), *flags])


def baseline(name: str) -> Any:
    flags = ["--factory", "--no-access-log", "--no-proxy-headers", "--no-server-header", "--lifespan", "off"]
    return _running(["uvicorn", f"benchmarks.baselines:{name}", *flags])


@contextmanager
def _running(words: list[str]) -> Iterator[Server]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url, quiet = f"http://127.0.0.1:{port}", subprocess.DEVNULL
    with httpx.Client(trust_env=False) as client:
        start = time.perf_counter()
        process = psutil.Popen([sys.executable, "-m", *words, "--port", str(port)], stdout=quiet, stderr=quiet)
        try:
            for _ in range(3000):
                with suppress(httpx.TransportError):
                    client.get(f"{url}/readyz")
                    break
                time.sleep(0.02)
            else:
                raise RuntimeError(f"{words} did not start")
            yield Server(url, process, time.perf_counter() - start)
        finally:
            process.terminate()
            process.wait()
