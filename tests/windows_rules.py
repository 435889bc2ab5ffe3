"""Windows's rules, imposed on another system. As a script, this is the `simselect` program under them."""

import builtins
import io
import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest


def without_posix_processes(monkeypatch):
    """No groups, sessions, forks or signals to kill with, and a parent's id that never changes."""
    monkeypatch.setattr(psutil, "signal", SimpleNamespace(**vars(signal)))  # there, psutil has other means
    for name in ("killpg", "setsid", "getpgid", "setpgid", "fork"):
        monkeypatch.delattr(os, name)
    for name in ("SIGKILL", "SIGALRM", "SIGHUP", "alarm", "setitimer"):
        monkeypatch.delattr(signal, name)
    parent = os.getppid()
    monkeypatch.setattr(os, "getppid", lambda: parent)


def with_windows_files(monkeypatch):
    """Text is cp1252 with CRLF unless told otherwise, and an open file cannot be deleted, moved or replaced."""
    real_open = io.open

    def opened(file, mode="r", buffering=-1, encoding=None, errors=None, newline=None, *rest, **more):
        if "b" not in mode:
            encoding = "cp1252" if encoding in (None, "locale") else encoding
            newline = "\r\n" if newline is None and "r" not in mode else newline
        return real_open(file, mode, buffering, encoding, errors, newline, *rest, **more)

    def refusing_open_files(function):
        def call(*paths, **options):
            names = {Path(file.path).name for file in psutil.Process().open_files()}
            for path in paths:
                if Path(path).name in names:
                    raise PermissionError(13, "The file is being used by another process", str(path))
            return function(*paths, **options)

        return call

    monkeypatch.setattr(io, "open", opened)
    monkeypatch.setattr(builtins, "open", opened)
    for name in ("unlink", "remove", "rename", "replace"):
        monkeypatch.setattr(os, name, refusing_open_files(getattr(os, name)))


def with_windows_maps(monkeypatch):
    """A file that is mapped into memory cannot be deleted or truncated."""
    real_open, real_unlink = io.open, os.unlink

    def refuse_if_mapped(path):
        if str(path) in {region.path for region in psutil.Process().memory_maps()}:
            raise PermissionError(13, "The file has a user-mapped section open", str(path))

    class Guarded(io.BufferedRandom):
        def truncate(self, size=None):
            refuse_if_mapped(self.name)
            return super().truncate(size)

    def opened(file, mode="r", *rest, **more):
        if "w" in mode:
            refuse_if_mapped(file)
        return Guarded(io.FileIO(file, mode)) if "+b" in mode else real_open(file, mode, *rest, **more)

    def unlink(path, **options):
        refuse_if_mapped(path)
        real_unlink(path, **options)

    monkeypatch.setattr(io, "open", opened)
    monkeypatch.setattr(os, "unlink", unlink)


def named_windows(monkeypatch, *modules):
    """Only these modules see the platform as Windows, since the standard library would believe it too."""
    for module in modules:
        monkeypatch.setattr(module, "sys", SimpleNamespace(**vars(sys) | {"platform": "win32"}))


if __name__ == "__main__":
    from simselect.cli import main

    rules = pytest.MonkeyPatch()
    without_posix_processes(rules)
    with_windows_files(rules)
    sys.stdout.reconfigure(encoding="cp1252", errors="strict")
    sys.stderr.reconfigure(encoding="cp1252", errors="backslashreplace")
    main()
