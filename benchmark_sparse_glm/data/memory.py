"""How much more memory this process may take, and which limit says so."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

# A container's limit, in versions 2 and 1 of Linux's control groups.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class Limit(NamedTuple):
    name: str
    size: int
    used: int

    @property
    def room(self) -> int:
        return self.size - self.used


def tightest_limit() -> Limit:
    """The limit that leaves the least room. What other processes hold is not counted."""
    process = psutil.Process()
    used, swap = process.memory_info(), psutil.swap_memory().total
    limits = [Limit("this machine's memory", psutil.virtual_memory().total + swap, used.rss)]
    if sys.platform == "linux":
        for name, resource, taken in (
            ("the memory limit set by ulimit -v", psutil.RLIMIT_AS, used.vms),
            ("the memory limit set by ulimit -d", psutil.RLIMIT_DATA, used.data),
        ):
            if (size := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
                limits.append(Limit(name, size, taken))
        for file in _CONTAINER_LIMITS:
            with suppress(OSError, ValueError):  # absent, or "max"
                size = int(Path(file).read_text()) + swap
                limits.append(Limit("the container's memory limit", size, used.rss))
    return min(limits, key=lambda limit: limit.room)
