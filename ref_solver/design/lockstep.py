"""Run several fits so that one pass over X answers them all.

Each fit has a thread, but only one runs at a time: until it needs a pass, or ends. So the order of
events is the same on every run, and nothing that the fits share needs a lock.
"""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from queue import SimpleQueue
from typing import Any

# Each fit holds its own working set. This many cover ten folds and the path on all the data.
_MOST_FITS = 12


class Lockstep:
    """Runs jobs, and calls `serve` with a request from each one that is waiting for an answer."""

    def __init__(self, jobs: Sequence[Callable[[], Any]], serve: Callable[[list], list]) -> None:
        self._jobs, self._serve, self._stopped = jobs, serve, False
        #: How many jobs are under way at once.
        self.width = min(len(jobs), _MOST_FITS)
        self._results: list[Any] = [None] * len(jobs)
        self._waiting: deque[tuple[Any, Future]] = deque()
        #: A job hands back control through this, with the error that ended it or None.
        self._turns: SimpleQueue[BaseException | None] = SimpleQueue()

    def ask(self, request: Any) -> Any:
        """From within a job, wait for the answer to a request."""
        answer: Future = Future()
        self._waiting.append((request, answer))
        if self._stopped:
            raise CancelledError
        self._turns.put(None)
        return answer.result()

    def run(self) -> list[Any]:
        """Return each job's result. The first error ends them all."""
        try:
            for number in range(len(self._jobs)):
                while len(self._waiting) >= self.width:
                    self._answer()
                threading.Thread(target=self._work, args=(number,), daemon=True).start()
                self._wait()
            while self._waiting:
                self._answer()
            return self._results
        finally:
            self._stopped = True
            while self._waiting:
                self._waiting.pop()[1].cancel()

    def _answer(self) -> None:
        for answer in self._serve([request for request, _ in self._waiting]):
            self._waiting.popleft()[1].set_result(answer)
            self._wait()

    def _wait(self) -> None:
        if (error := self._turns.get()) is not None:
            raise error

    def _work(self, number: int) -> None:
        try:
            self._results[number] = self._jobs[number]()
        except BaseException as error:
            self._turns.put(error)
        else:
            self._turns.put(None)
