"""Run the paths of a search: through joblib, on the fit's own threads, or one by one."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ref_solver._threads import own_threads, run_all


@contextmanager
def progress(verbose: bool, total: int, name: str) -> Iterator[Callable[[Any], Any] | None]:
    """Yield a function that counts a finished path and returns it, or None unless `verbose`."""
    if not verbose:
        yield None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, unit="path", desc=name) as bar:

        def count(result: Any) -> Any:
            with bar.get_lock():
                bar.update()
            return result

        yield count


def run(
    jobs: Sequence[Callable[[], Any]],
    count: Callable[[Any], Any] | None,
    n_jobs: int | None,
    threads: bool,
) -> list[Any]:
    """Return each job's result. joblib runs them if it has workers."""
    from joblib import Parallel, delayed, effective_n_jobs

    done = count or (lambda result: result)
    if len(jobs) > 1 and (n_jobs is not None or effective_n_jobs(None) != 1):
        try:
            parallel = Parallel(n_jobs=n_jobs, return_as="generator" if count else "list")
        except ValueError:  # this backend hands over all its results at once
            parallel = Parallel(n_jobs=n_jobs)
        return [done(result) for result in parallel(delayed(job)() for job in jobs)]
    with own_threads():
        if threads:
            return run_all(lambda job: done(job()), jobs)
        return [done(job()) for job in jobs]
