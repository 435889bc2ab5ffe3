"""The command line, one module a command. Commands import what they need when they run, so that `--help` is instant."""

from simselect.cli.application import app, main

__all__ = ["app", "main"]
