"""One file over HTTP, with a time limit, retries, resumption and a progress bar."""

import os
import ssl
import sys
import time
from http import HTTPStatus
from pathlib import Path
from typing import Any

import requests
import urllib3
from requests.adapters import HTTPAdapter
from tqdm import tqdm

from benchmark_sparse_glm.data.options import real
from benchmark_sparse_glm.errors import SuiteError

TIMEOUT = "SPARSE_GLM_DOWNLOAD_TIMEOUT"
DEFAULT_TIMEOUT = 20  # seconds
# Fewer bytes than this in one time limit are no progress, so a trickle ends like a silence.
PROGRESS = 4096
# Attempts in a row without progress. The pauses between them double, from this part of the limit.
ATTEMPTS, FIRST_PAUSE = 4, 0.05
CHUNK = 1 << 16
# Seconds between updates of the progress bar: a log keeps every one of them.
REFRESH_TERMINAL, REFRESH_LOG = 0.1, 10


class _Interrupted(Exception):
    """A failure that another attempt may not meet."""


def download(url: str, path: Path) -> None:
    """Save `url` as `path`, which exists only when whole. What came so far is kept beside it."""
    timeout = real(TIMEOUT, os.environ.get(TIMEOUT) or DEFAULT_TIMEOUT, 0.1, 86_400)
    part = _Part(path)
    furthest, failures = part.size(), 0
    refresh = REFRESH_TERMINAL if sys.stderr.isatty() else REFRESH_LOG
    with (
        requests.Session() as session,
        tqdm(desc=path.name, unit="B", unit_scale=True, mininterval=refresh) as bar,
    ):
        session.mount("https://", _Adapter())
        while True:
            try:
                _attempt(session, url, part, timeout, bar)
                return part.finish()
            except (_Interrupted, requests.RequestException, urllib3.exceptions.HTTPError) as error:
                cause = _root_cause(error)
            if isinstance(cause, ssl.SSLCertVerificationError):
                raise SuiteError(f"the site's certificate was refused ({cause.verify_message}).")
            failures = 0 if part.size() >= furthest + PROGRESS else failures + 1
            furthest = max(furthest, part.size())
            if failures == ATTEMPTS:
                raise SuiteError(_last_words(cause, timeout, part.size()))
            time.sleep(timeout * FIRST_PAUSE * 2 ** max(failures - 1, 0))


class _Part:
    """The bytes received so far, and the server's name for the version that they belong to."""

    def __init__(self, whole: Path) -> None:
        self.whole, self.path, self.version = whole, Path(f"{whole}.part"), Path(f"{whole}.version")

    def size(self) -> int:
        return self.path.stat().st_size if self.path.exists() else 0

    def request_headers(self) -> dict[str, str]:
        headers = {"Accept-Encoding": "identity"}  # so that ranges count the file's own bytes
        if size := self.size():
            headers["Range"] = f"bytes={size}-"
            if self.version.exists() and (version := self.version.read_text("latin-1")):
                headers["If-Range"] = version
        return headers

    def restart(self, response: requests.Response) -> None:
        self.path.write_bytes(b"")
        tag = response.headers.get("ETag", "")
        version = tag if tag.startswith('"') else response.headers.get("Last-Modified", "")
        self.version.write_text(version, "latin-1")  # If-Range takes no weak tag, W/"..."

    def finish(self) -> None:
        self.path.replace(self.whole)
        self.version.unlink(missing_ok=True)


def _attempt(session: requests.Session, url: str, part: _Part, timeout: float, bar: tqdm) -> None:
    with session.get(url, headers=part.request_headers(), stream=True, timeout=timeout) as response:
        total = _accept(response, part)
        bar.reset(total)
        bar.update(part.size())
        deadline, received = time.monotonic() + timeout, 0
        with part.path.open("ab") as file:
            # read1 returns what has come, where iter_content would wait for a full chunk.
            while chunk := response.raw.read1(CHUNK, decode_content=True):
                file.write(chunk)
                bar.update(len(chunk))
                if (received := received + len(chunk)) >= PROGRESS:
                    deadline, received = time.monotonic() + timeout, 0
                elif time.monotonic() > deadline:
                    raise _Interrupted from TimeoutError()
    if total is not None and part.size() < total:
        raise _Interrupted("the server sent only a part of the file")


def _accept(response: requests.Response, part: _Part) -> int | None:
    """Make `part` ready for the body of `response`, and return the file's size if it is known."""
    status, span = response.status_code, response.headers.get("Content-Range", "")
    if status == HTTPStatus.OK:
        part.restart(response)
        size = response.headers.get("Content-Length", "")
    elif status == HTTPStatus.PARTIAL_CONTENT and span.startswith(f"bytes {part.size()}-"):
        size = span.rpartition("/")[2]
    elif status in (HTTPStatus.PARTIAL_CONTENT, HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE):
        part.restart(response)
        raise _Interrupted("the server could not resume")
    else:
        answer = f"the server answered {status} {response.reason}"
        if status >= 500 or status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS):
            raise _Interrupted(answer)
        raise SuiteError(f"the download failed: {answer}.")
    return int(size) if size.isdecimal() else None


def _root_cause(error: BaseException) -> BaseException:
    while inner := error.__cause__ or error.__context__:
        error = inner
    return error


def _last_words(cause: BaseException, timeout: float, kept: int) -> str:
    reason = str(cause)
    if isinstance(cause, TimeoutError):
        reason = f"the server stalled for {timeout:g} s, the limit that {TIMEOUT} sets"
    resumption = f" The next try resumes after the {kept:,} bytes received." if kept else ""
    return f"the download failed {ATTEMPTS} times in a row ({reason}).{resumption}"


class _Adapter(HTTPAdapter):
    """Verifies the host and the authority, as Python did before 3.13.

    Since then it also demands a Subject Key Identifier of every authority, which the LIBSVM
    site's chain is reported to lack.
    """

    def __init__(self) -> None:
        self.context = ssl.create_default_context()
        self.context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        super().__init__()

    def init_poolmanager(self, *args: Any, **kwargs: Any) -> None:
        super().init_poolmanager(*args, ssl_context=self.context, **kwargs)

    def proxy_manager_for(self, *args: Any, **kwargs: Any) -> Any:
        return super().proxy_manager_for(*args, ssl_context=self.context, **kwargs)
