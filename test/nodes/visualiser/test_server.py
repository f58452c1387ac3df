"""Each test talks to a server of its own on loopback, in which no tunnel can be made."""

import socket
import threading
from contextlib import closing
from http.client import HTTPConnection

import pytest

viser = pytest.importorskip("viser")

from msgspec import msgpack  # noqa: E402
from websockets.exceptions import InvalidStatus  # noqa: E402
from websockets.sync.client import connect  # noqa: E402

from pwmpc_ros.nodes.visualiser.server import LOOPBACK, PrivateServer  # noqa: E402


@pytest.fixture(autouse=True)
def tunnel_asked_for(monkeypatch):
    asked = threading.Event()

    def refuse(*_):
        asked.set()
        raise RuntimeError("a test opens no tunnel")

    monkeypatch.setattr("viser._tunnel.ViserTunnel.__init__", refuse)
    return asked


@pytest.fixture
def server():
    server = PrivateServer(0)
    yield server
    server.stop()


def open_socket(server, host, origin):
    """Connect to `server` as a browser does that knows it as `host`."""
    link = socket.create_connection((LOOPBACK, server.get_port()))
    protocols = [f"viser-v{viser.__version__}"]
    return connect(f"ws://{host}", sock=link, origin=origin, subprotocols=protocols)


def get(server, path, host):
    with closing(HTTPConnection(LOOPBACK, server.get_port())) as connection:
        connection.request("GET", path, headers={"Host": host})
        response = connection.getresponse()
        return response.status, response.getheader("Location"), response.read()


def ask_for_a_link(server):
    """Ask, and return once the server has dealt with that."""
    heard = threading.Event()
    server._websock_server.register_handler(viser._messages.ShareUrlRequest, lambda *_: heard.set())
    host = f"{LOOPBACK}:{server.get_port()}"
    with open_socket(server, host, f"http://{host}") as browser:
        browser.send(msgpack.encode({"type": "ShareUrlRequest"}))
        assert heard.wait(60)
        server._thread_executor.shutdown(wait=True)


@pytest.mark.parametrize("host", ["127.0.0.1:{port}", "localhost:9000", "[::1]:9000", "localhost"])
def test_our_page_is_served_also_through_a_forwarded_port(server, host):
    host = host.format(port=server.get_port())
    status, _, page = get(server, "/", host)
    assert status == 200 and b"<html" in page
    with open_socket(server, host, f"http://{host}") as browser:
        assert browser.recv(timeout=60)


@pytest.mark.parametrize(
    ("host", "origin"),
    [
        ("127.0.0.1:8080", "https://other.invalid"),
        ("127.0.0.1:8080", "http://127.0.0.1:3000"),
        ("127.0.0.1:8080", "null"),
        ("other.invalid:8080", "http://other.invalid:8080"),
        ("localhost.other.invalid", "http://localhost.other.invalid"),
        ("127.0.0.1.other.invalid", "http://127.0.0.1.other.invalid"),
    ],
)
def test_a_page_of_another_origin_is_refused(server, host, origin):
    with pytest.raises(InvalidStatus, match="403"):
        open_socket(server, host, origin)
    assert not server.get_clients()


def test_the_page_is_not_served_under_another_name_or_for_another_server(server):
    assert get(server, "/", "other.invalid:8080")[0] == 403
    assert get(server, "/?websocket=ws://other.invalid", "localhost:8080")[:2] == (303, "/")


def test_no_client_gets_a_public_link(server, tunnel_asked_for):
    ask_for_a_link(server)
    assert not tunnel_asked_for.is_set()

    plain = viser.ViserServer(LOOPBACK, 0, verbose=False)
    try:
        ask_for_a_link(plain)
    finally:
        plain.stop()
    assert tunnel_asked_for.is_set()
