"""Ending a process with all that it has started, on any system.

Run as a script, this is a guard: it ends a tree once its own standard input closes, which happens even if simselect is
killed outright. So it imports nothing of simselect's.
"""

import os
import signal
import sys
import time
from contextlib import suppress

import psutil

MARK_PREFIX = "SIMSELECT_TREE_"  # of an environment variable, which descendants inherit
# All of these are rules of thumb.
_CLOCK_SLACK_SECONDS = 60  # a correction of the system's clock moves the times at which processes seem to have started
_MOST_ROUNDS = 100  # of killing, since a member may start another meanwhile; one that cannot be killed is then left
_ROUND_SECONDS = 0.02


class Tree:
    """The process `root` and its descendants, whose environment has a variable with a name that starts with `mark`.

    A descendant whose parent has exited cannot be found from the root. It is known by the mark, by its process group
    where there are such, or from an earlier `look`.
    """

    def __init__(self, root: int, mark: str, started_at: float) -> None:
        self._root = root
        self._mark = mark
        self._started_at = started_at
        self._seen: set[psutil.Process] = set()  # psutil tells these from later processes with the same ids
        with suppress(psutil.Error):
            self._seen.add(psutil.Process(root))
        self._first = set(self._seen)

    def look(self) -> None:
        """Remember the descendants that there are now."""
        self._seen = _with_descendants(self._seen)

    def kill(self) -> None:
        """End every member, and wait until they are gone."""
        self.look()
        self._kill_group()
        kill_marked(self._mark, self._started_at, self._seen)

    def _kill_group(self) -> None:
        if hasattr(os, "killpg") and self._is_group_ours():
            with suppress(OSError):
                os.killpg(self._root, signal.SIGKILL)

    def _is_group_ours(self) -> bool:
        """Once the root and its group are gone, a stranger's group may have the id, even if no process has."""
        if any(process.is_running() for process in self._first):  # as it is until its status has been collected
            return True
        members = self._seen | _marked(self._mark, self._started_at)
        return any(_group_of(process) == self._root for process in members)


def kill_marked(mark: str, since: float, others: set[psutil.Process]) -> None:
    """End `others`, the processes with `mark` that were started `since` that time, and the descendants of both."""
    for _ in range(_MOST_ROUNDS):
        members = _with_descendants(others | _marked(mark, since))
        killed = [process for process in members if _killed(process)]
        if not killed:
            return
        others = set(killed)
        time.sleep(_ROUND_SECONDS)


def is_alive(process: psutil.Process) -> bool:
    """Whether it still runs: not if it only waits for its status to be read, nor if another now has its id."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _group_of(process: psutil.Process) -> int | None:
    with suppress(OSError):
        return os.getpgid(process.pid)
    return None


def _killed(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        process.kill()
        return True
    return False


def _marked(mark: str, since: float) -> set[psutil.Process]:
    found = set()
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            is_recent = process.create_time() >= since - _CLOCK_SLACK_SECONDS
            if is_recent and any(name.startswith(mark) for name in process.environ()):
                found.add(process)
    return found


def _with_descendants(processes: set[psutil.Process]) -> set[psutil.Process]:
    found: set[psutil.Process] = set()
    for process in processes:
        with suppress(psutil.Error):
            if process not in found and is_alive(process):
                found.add(process)
                found.update(filter(is_alive, process.children(recursive=True)))
    return found


def _guard(root: str, mark: str, started_at: str) -> None:
    tree = Tree(int(root), mark, float(started_at))
    is_dismissed = sys.stdin.buffer.read(1)
    if not is_dismissed:
        tree.kill()


if __name__ == "__main__":
    _guard(*sys.argv[1:])
