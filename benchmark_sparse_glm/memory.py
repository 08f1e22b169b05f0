"""The peak memory of this process."""

import contextlib
import re
import sys
from pathlib import Path

_STATUS = Path("/proc/self/status")


def peak_bytes() -> int:
    """The largest resident size so far, or since `reset_peak`."""
    # On Linux, getrusage would report the parent's peak if that is larger.
    if _STATUS.exists() and (found := re.search(r"VmHWM:\s*(\d+)", _STATUS.read_text())):
        return 1024 * int(found[1])
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def reset_peak() -> None:
    """Forget earlier peaks, where the system allows it (Linux)."""
    with contextlib.suppress(OSError):
        _STATUS.with_name("clear_refs").write_text("5")
