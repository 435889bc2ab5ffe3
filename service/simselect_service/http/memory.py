"""Giving back the memory that a large request took, so that a series of them takes no more than one."""

import ctypes
import gc
import sys
from typing import Any

_LARGE_BODY = 2**19  # bytes; a round size, beside whose reading a collection costs little
_PACKED_SIGNATURES = (b"PK", b"PAR1")  # of a workbook, and of Parquet
_C_LIBRARY: Any = ctypes.CDLL(None) if sys.platform == "linux" else None
_M_TRIM_THRESHOLD = -1  # from glibc's malloc.h
_M_MMAP_THRESHOLD = -3  # likewise
_M_ARENA_MAX = -8  # likewise
_MAPPED_BYTES = 5 * 2**20  # just over a policy's working arrays, which are quicker when they reuse the heap


def keep_heap_small() -> None:
    """Keep bodies and replies out of glibc's heap, where one that grows is copied and leaves a hole at each step.

    Threads also share one heap, so that each can use what another has freed. Python runs one at a time anyway.
    """
    if hasattr(_C_LIBRARY, "mallopt"):
        _C_LIBRARY.mallopt(_M_ARENA_MAX, 1)
        _C_LIBRARY.mallopt(_M_MMAP_THRESHOLD, _MAPPED_BYTES)
        _C_LIBRARY.mallopt(_M_TRIM_THRESHOLD, 2 * _MAPPED_BYTES)  # the ratio that glibc keeps when left to itself


def is_costly(body: bytes) -> bool:
    """Whether reading `body` may take much memory. A small workbook or Parquet file may unpack to a large one."""
    return len(body) > _LARGE_BODY or body.startswith(_PACKED_SIGNATURES)


def trim_heap() -> None:
    """Free what finished requests left behind.

    A table's reader holds its body in a cycle of references, which Python would collect only many requests later. And
    glibc keeps what is freed in the midst of its heap.
    """
    gc.collect()
    if hasattr(_C_LIBRARY, "malloc_trim"):
        _C_LIBRARY.malloc_trim(ctypes.c_size_t(0))
