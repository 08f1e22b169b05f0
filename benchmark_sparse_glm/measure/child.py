"""What a worker runs: it reads pickled calls on its input, and writes the replies on its output.

It needs only the standard library, so that it also runs in a peer's own interpreter.
"""

import functools
import os
import pickle
import runpy
import time
from typing import Any

_script = functools.cache(runpy.run_path)


def call(function: Any, arguments: tuple[Any, ...]) -> Any:
    """For the path of a script, what its `fit` returns for a dict of options, and its seconds."""
    if callable(function):
        return function(*arguments)
    fit, start = _script(function)["fit"], time.perf_counter()
    return fit(**arguments[0]), time.perf_counter() - start


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever a solver reads or prints must not mix with the calls and replies.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    while requests.peek():
        function, arguments = pickle.load(requests)
        try:
            reply = pickle.dumps((call(function, arguments), None))
        except Exception as error:
            reply = pickle.dumps((None, f"{type(error).__name__}: {error}".splitlines()[0]))
        del arguments
        replies.write(reply)
        replies.flush()


if __name__ == "__main__":
    main()
