"""The one clock that time limits and progress read, and lengths of time in words."""

import time

_UNITS = (("d", 86_400), ("h", 3600), ("m", 60), ("s", 1))

# Read as `clock.now()`, so that a test can put another in its place. On Windows, `time.monotonic` may tick only every
# 16 ms, which is longer than many a replication.
now = time.perf_counter


def duration(seconds: float) -> str:
    """A length of time in its two largest units, such as "1h30m", which `--max-time` also reads."""
    rest = round(seconds)
    parts: list[tuple[int, str]] = []
    for unit, length in _UNITS:
        count, rest = divmod(rest, length)
        if count or parts:
            parts.append((count, unit))
    return "".join(f"{count}{unit}" for count, unit in parts[:2] if count) or "0s"
