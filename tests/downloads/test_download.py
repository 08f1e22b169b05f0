import datetime
import ipaddress
import socket
import ssl

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from benchmark_sparse_glm.data.download import ATTEMPTS, TIMEOUT, download
from benchmark_sparse_glm.errors import SuiteError

PEM = serialization.Encoding.PEM


@pytest.fixture
def get(tmp_path):
    def get(site):
        download(f"{site.address}/rcv1", tmp_path / "archive")
        assert not [*tmp_path.glob("archive.*")]
        return (tmp_path / "archive").read_bytes()

    return get


def ranges(site):
    return [span for _, span in site.requests]


def test_a_download_shows_its_progress(site, get, capsys):
    assert get(site) == site.body and len(site.requests) == 1
    assert "archive: 100%" in capsys.readouterr().err


@pytest.mark.parametrize("fault", ["cut", "stall"])
def test_a_broken_transfer_resumes(site, get, fault):
    site.faults = [fault]
    assert get(site) == site.body
    assert ranges(site) == [None, "bytes=5000-"]


def test_retries_go_on_while_they_make_progress(site, get):
    site.faults = ["cut"] * (2 * ATTEMPTS)
    assert get(site) == site.body and not site.faults


@pytest.mark.parametrize("fault", [503, 429, "silence", "trickle", "wrong range", 416])
def test_a_passing_fault_is_retried(site, get, fault):
    site.faults = ["cut", fault]
    assert get(site) == site.body


@pytest.mark.parametrize("fault", ["silence", "trickle"])
def test_a_stalled_server_is_given_up(site, get, fault, monkeypatch, tmp_path):
    monkeypatch.setenv(TIMEOUT, "0.3")
    site.faults = [fault] * 100
    with pytest.raises(SuiteError, match=f"stalled for 0.3 s.*{TIMEOUT}"):
        get(site)
    assert len(site.requests) <= ATTEMPTS and not (tmp_path / "archive").exists()


def test_a_server_that_cannot_resume_starts_again_but_not_for_ever(site, get):
    site.resumes, site.faults = False, ["cut"] * 100
    with pytest.raises(SuiteError, match="in a row"):
        get(site)
    assert len(site.requests) == 1 + ATTEMPTS
    site.faults = []
    assert get(site) == site.body


@pytest.mark.parametrize("changed", [False, True])
def test_a_later_call_resumes_only_the_same_file(site, get, changed):
    site.faults = ["cut", *[500] * ATTEMPTS]
    with pytest.raises(SuiteError, match="answered 500.*after the 5,000 bytes"):
        get(site)
    site.body = site.body[::-1] if changed else site.body
    assert get(site) == site.body and ranges(site)[-1] == "bytes=5000-"


def test_a_missing_file_is_not_retried(site, get):
    site.body = None
    with pytest.raises(SuiteError, match="404"):
        get(site)
    assert len(site.requests) == 1


def test_a_closed_port_is_named(site, get):
    site.shutdown()
    site.server_close()
    with pytest.raises(SuiteError, match="refused"):
        get(site)


@pytest.mark.parametrize("value", ["soon", "0", "nan"])
def test_a_bad_time_limit_is_refused(site, get, monkeypatch, value):
    monkeypatch.setenv(TIMEOUT, value)
    with pytest.raises(SuiteError, match=f"{TIMEOUT} must be a number"):
        get(site)


def certify(name, extension, issuer=None, days=1):
    """A certificate with no key identifiers, and its key. Without an issuer it signs itself."""
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    signer, signer_key = (issuer[0].subject, issuer[1]) if issuer else (subject, key)
    end = datetime.datetime.now(datetime.UTC) + datetime.timedelta(days)
    start = end - datetime.timedelta(2)
    builder = x509.CertificateBuilder(
        signer, subject, key.public_key(), x509.random_serial_number(), start, end
    )
    return builder.add_extension(extension, critical=True).sign(signer_key, hashes.SHA256()), key


@pytest.fixture
def secure_site(serve, tmp_path, monkeypatch):
    def start(host="127.0.0.1", trusted=True, days=1):
        authority = x509.BasicConstraints(ca=True, path_length=None)
        root = certify("root", authority)
        middle = certify("intermediate", authority, root)
        names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(host))])
        leaf, key = certify("site", names, middle, days)
        secret = key.private_bytes(
            PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        chain, roots = tmp_path / "chain.pem", tmp_path / "roots.pem"
        chain.write_bytes(secret + leaf.public_bytes(PEM) + middle[0].public_bytes(PEM))
        roots.write_bytes((root if trusted else certify("other", authority))[0].public_bytes(PEM))
        monkeypatch.setenv("SSL_CERT_FILE", str(roots))
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(chain)
        return serve(context)

    return start


def test_a_chain_without_key_identifiers_passes(secure_site, get):
    site = secure_site()
    strict = ssl.create_default_context()
    strict.verify_flags |= ssl.VERIFY_X509_STRICT  # the default from Python 3.13
    with (
        socket.create_connection(site.server_address) as connection,
        pytest.raises(ssl.SSLCertVerificationError, match="Key Identifier"),
    ):
        strict.wrap_socket(connection, server_hostname="127.0.0.1")
    site.faults = ["cut"]
    assert get(site) == site.body


def test_it_passes_through_a_proxy_too(secure_site, serve, get, monkeypatch):
    proxy = serve()
    proxy.behind = secure_site()
    monkeypatch.setenv("https_proxy", proxy.address)
    monkeypatch.setenv("no_proxy", "none.invalid")
    monkeypatch.delenv("NO_PROXY", raising=False)
    assert get(proxy.behind) == proxy.behind.body and len(proxy.requests) == 1


@pytest.mark.parametrize(
    ("flaw", "cause"),
    [
        ({"host": "127.0.0.2"}, "mismatch"),
        ({"trusted": False}, "issuer"),
        ({"days": -1}, "expired"),
    ],
)
def test_a_bad_certificate_is_refused(secure_site, get, flaw, cause):
    site = secure_site(**flaw)
    with pytest.raises(SuiteError, match=f"certificate was refused.*{cause}"):
        get(site)
    assert not site.requests
