"""Run the paths of a search: through joblib, on the fit's own threads, or one by one."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ref_solver._threads import own_threads, run_all


@contextmanager
def progress(verbose: bool, name: str) -> Iterator[Any]:
    """Yield a progress bar that counts paths, or None unless `verbose`."""
    if not verbose:
        yield None
        return
    from tqdm.auto import tqdm

    with tqdm(total=0, unit="path", desc=name) as bar:
        yield bar


def run(
    jobs: Sequence[Callable[[], Any]],
    bar: Any,
    n_jobs: int | None,
    threads: bool,
    together: Callable[[list[Any]], list[Any]] | None = None,
) -> list[Any]:
    """Return each job's result. `together` runs them if given, or else joblib if it has workers."""
    from joblib import Parallel, delayed, effective_n_jobs

    def done(result: Any) -> Any:
        if bar is not None:
            with bar.get_lock():
                bar.update()
        return result

    if bar is not None:
        bar.total += len(jobs)
    if together:
        with own_threads():
            return together([lambda job=job: done(job()) for job in jobs])
    if len(jobs) > 1 and (n_jobs is not None or effective_n_jobs(None) != 1):
        try:
            parallel = Parallel(n_jobs=n_jobs, return_as="list" if bar is None else "generator")
        except ValueError:  # this backend hands over all its results at once
            parallel = Parallel(n_jobs=n_jobs)
        return [done(result) for result in parallel(delayed(job)() for job in jobs)]
    with own_threads():
        if threads:
            return run_all(lambda job: done(job()), jobs)
        return [done(job()) for job in jobs]
