"""The one stopwatch, and the one order in which rivals are timed."""

import itertools
import signal
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

Key = TypeVar("Key")


class Timed(NamedTuple):
    result: Any
    seconds: float
    processor_seconds: float
    peak_bytes: int


def timed(function: Callable[[], Any], trace: bool = False) -> Timed:
    """With `trace`, also the peak of what NumPy and numba allocate. Tracing spoils the times."""
    if trace:
        tracemalloc.start()
    try:
        processor, start = time.process_time(), time.perf_counter()
        result = function()
        seconds, processor = time.perf_counter() - start, time.process_time() - processor
        return Timed(result, seconds, processor, tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()


def turns(rivals: Iterable[Key], run: Callable[[Key], Any]) -> Iterator[dict[Key, Any]]:
    """Endless rounds of one run each. The order alternates, so that drift cancels."""
    order = list(rivals)
    for sequence in itertools.cycle((order, order[::-1])):
        yield {rival: run(rival) for rival in sequence}


def set_alarm(seconds: float) -> float:
    """End this process after `seconds`, even inside compiled code; 0 cancels. Returns what was
    left of the last alarm."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    return signal.setitimer(signal.ITIMER_REAL, seconds)[0]
