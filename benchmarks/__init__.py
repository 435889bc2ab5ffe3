"""Long studies. Run one from the project's root with `python -m benchmarks.NAME`; each takes `--help`."""
