"""A stand-in for the LIBSVM site, on the loopback interface."""

import bz2
import select
import socket
import threading
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from sklearn.datasets import dump_svmlight_file

from benchmark_sparse_glm.data import download, libsvm, simulate


class Handler(BaseHTTPRequestHandler):
    """Serves `body` as rcv1's archive, after playing one of `faults` for each request."""

    def do_GET(self):
        site = self.server
        site.requests.append((self.path, self.headers["Range"]))
        fault = site.faults.pop(0) if site.faults else None
        if fault == "silence":
            return site.closing.wait()
        if isinstance(fault, int) or site.body is None or "rcv1" not in self.path:
            return self.send_error(fault or 404)
        size, tag = len(site.body), f'"{zlib.crc32(site.body)}"'
        start = int((self.headers["Range"] or "bytes=0-")[6:-1])
        if not site.resumes or self.headers["If-Range"] not in (None, tag):
            start = 0
        if start >= size:
            return self.send_error(416)
        start -= fault == "wrong range"
        self.send_response(206 if start else 200)
        self.send_header("ETag", tag)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{size - 1}/{size}")
        if site.gives_length:
            self.send_header("Content-Length", size - start)
        self.end_headers()
        while fault == "trickle" and not site.closing.wait(0.05):
            self.wfile.write(site.body[start : (start := start + 1)])
        self.wfile.write(site.body[start : start + 5000 if fault in ("cut", "stall") else site.cut])
        if fault == "stall":
            site.closing.wait()

    def do_CONNECT(self):
        """As a proxy, tunnel to the site `behind` this one, and to nowhere else."""
        self.server.requests.append((self.path, None))
        if self.server.behind is None:
            return self.send_error(403)
        self.send_response(200)
        self.end_headers()
        with socket.create_connection(self.server.behind.server_address) as far:
            other = {far: self.connection, self.connection: far}
            while data := (end := select.select(other, [], [])[0][0]).recv(1 << 16):
                other[end].sendall(data)

    def log_message(self, *_):
        pass


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """100 rows of rcv1's width, as an svmlight file."""
    path = tmp_path_factory.mktemp("sample") / "sample.svm"
    dump_svmlight_file(*simulate.text(100, 47_236, 70), str(path), zero_based=False)
    return path


@pytest.fixture
def serve(sample, monkeypatch):
    """Start a site, with TLS if given a context."""
    servers = []

    def start(context=None):
        site = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if context:
            site.socket = context.wrap_socket(site.socket, server_side=True)
        site.address = f"{'https' if context else 'http'}://127.0.0.1:{site.server_port}"
        site.body, site.cut = bz2.compress(sample.read_bytes()), None
        site.behind = None
        site.gives_length = site.resumes = True
        site.requests, site.faults, site.closing = [], [], threading.Event()
        site.handle_error = lambda *_: None
        threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(site)
        return site

    monkeypatch.delenv(libsvm.OFFLINE, raising=False)
    monkeypatch.setenv(download.TIMEOUT, "2")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield start
    for site in servers:
        site.closing.set()
        site.shutdown()
        site.server_close()


@pytest.fixture
def site(serve):
    return serve()
