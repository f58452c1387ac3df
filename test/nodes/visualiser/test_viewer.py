import re
import socket
import time
from http.client import HTTPConnection

import psutil
import pytest
from visualization_msgs.msg import MarkerArray

from pwmpc_ros.nodes.visualiser.caption import Caption
from pwmpc_ros.nodes.visualiser.markers import Layer
from pwmpc_ros.plotting.scene import Form, Shape

viser = pytest.importorskip("viser")

POINTS = [(0, 0, 0), (1, 0, 0), (0, 0, 1)]
SHAPES = [Shape(form.name, form, (0.1, 0.1, 0.1), (1, 0, 0), points=POINTS) for form in Form]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return min(server.getsockname()[1], 65_000)


def test_the_page_is_served_on_loopback_alone_and_gets_the_scene(ros):
    from websockets.sync.client import connect
    from zstandard import ZstdDecompressor

    viewer = ros.start("viewer", view_port=free_port())
    found = ros.until(lambda: re.search(r"http://127.0.0.1:(\d+)", viewer.output), "the address")
    port = int(found[1])
    sockets = psutil.Process(viewer.popen.pid).net_connections("tcp")
    assert [tuple(s.laddr) for s in sockets if s.status == "LISTEN"] == [("127.0.0.1", port)]
    page = HTTPConnection("127.0.0.1", port)
    page.request("GET", "/")
    assert b"<html" in page.getresponse().read()

    caption = Caption("fault", 3, fault="a <b>fall</b>").shapes((2.0, 0.0, 1.9), 0.5)
    markers = ros.publisher(MarkerArray, "markers")
    deadline = time.monotonic() + 60
    heard = b""
    protocols = [f"viser-v{viser.__version__}"]
    address = f"127.0.0.1:{port}"
    options = {"origin": f"http://{address}", "subprotocols": protocols, "proxy": None}
    with connect(f"ws://{address}", **options) as browser:
        while b"a <b>fall</b>" not in heard:
            assert time.monotonic() < deadline, "the scene never came"
            try:
                frame = browser.recv(timeout=0.5)
            except TimeoutError:  # The viewer may not have matched the publisher yet.
                markers.publish(Layer().picture(SHAPES + caption))
                continue
            packed = frame[frame.index(b"\x28\xb5\x2f\xfd") :]  # Zstandard's magic number.
            heard += ZstdDecompressor().decompressobj().decompress(packed)
    assert b"fault, iteration 3, 0.50 m/s" in heard
    for form in Form:
        assert f"/world/{form.name} 0".encode() in heard
    assert viewer.stop() == 0
    assert "Traceback" not in viewer.output
