"""The child's side of a solver in another process, and the messages that both sides use.

Run as `python serve.py PEER.py`. That file defines `fit(X, y, tol, **options)`, which is timed, and
returns a dict of arrays. They travel as raw bytes: pickles do not pass between NumPy 1 and 2.
"""

import functools
import json
import os
import runpy
import sys
import traceback
import warnings
from collections.abc import Callable
from typing import IO, Any

import numpy as np
from scipy import sparse

Message = dict[str, Any]


def send(stream: IO[bytes], message: Message) -> None:
    """Write a line of JSON, then the bytes of the arrays in it."""
    arrays: list[np.ndarray] = []

    def describe(value: Any) -> Any:
        if sparse.issparse(value):
            parts = [value.data, value.indices, value.indptr]
            return {"sparse": value.format, "parts": parts, "shape": value.shape}
        if isinstance(value, np.generic):
            return value.item()
        order = "F" if value.flags.f_contiguous else "C"
        arrays.append(value.ravel(order))
        return {"dtype": value.dtype.str, "shape": value.shape, "order": order}

    stream.write(json.dumps(message, default=describe).encode() + b"\n")
    for array in arrays:
        stream.write(array.view(np.uint8).data)
    stream.flush()


def receive(stream: Any) -> Message:
    """Read what `send` wrote. Raises EOFError if the other side has gone."""

    def restore(value: Message) -> Any:
        if "sparse" in value:
            kind = getattr(sparse, f"{value['sparse']}_matrix")
            return kind(tuple(value["parts"]), shape=value["shape"])
        if "dtype" not in value:
            return value
        array = np.empty(value["shape"], value["dtype"], order=value["order"])
        if stream.readinto(array.ravel(value["order"]).view(np.uint8)) != array.nbytes:
            raise EOFError
        return array

    line = stream.readline()
    if not line.endswith(b"\n"):
        raise EOFError
    return json.loads(line, object_hook=restore)


def serve(fit: Callable[..., Message], requests: IO[bytes], replies: IO[bytes]) -> None:
    """Answer each request, until the parent closes its end."""
    warnings.simplefilter("ignore")  # stopping short is the point of most runs
    posed = fit
    answer: Message = {}
    while True:
        try:
            request = receive(requests)
        except EOFError:
            return
        reply: Message = {}
        try:
            if "load" in request:
                posed, answer = functools.partial(fit, **request["load"]), {}
            elif "tol" in request:
                answer = posed(tol=request["tol"])
            else:
                reply, answer = answer, {}
        except Exception:
            reply = {"error": traceback.format_exc()}
        send(replies, reply)


if __name__ == "__main__":
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a peer prints must not enter the replies
    serve(runpy.run_path(sys.argv[1])["fit"], sys.stdin.buffer, channel)
