"""viser's server, open only to the page that it serves, and only on this machine."""

import re
from collections.abc import Callable
from http import HTTPStatus
from typing import Any

import viser
from websockets.asyncio import server as websocket_server

from pwmpc_ros.errors import PwmpcError

LOOPBACK = "127.0.0.1"
"""The page has no password, so no other machine may reach it."""

_LOOPBACK_HOST = re.compile(r"(localhost|127(\.[0-9]{1,3}){3}|\[::1\])(:[0-9]+)?", re.IGNORECASE)
"""With any port, since ssh may forward ours to another."""

_Handler = Callable[[Any, Any], Any]
"""Takes a connection and its HTTP request. Returns the response, or None to open the socket."""


class PrivateServer(viser.ViserServer):
    """Listens on `port`, or on the next one that is free."""

    def __init__(self, port: int) -> None:
        # viser has no hook for requests, so ours is added as it calls the websockets library.
        serve = websocket_server.serve
        is_guarded = False

        def serve_guarded(*arguments: Any, process_request: _Handler, **options: Any) -> Any:
            nonlocal is_guarded
            is_guarded = True
            return serve(*arguments, process_request=_guarded(process_request), **options)

        websocket_server.serve = serve_guarded  # type: ignore[assignment, misc]
        try:
            super().__init__(LOOPBACK, port, "pwmpc_ros", verbose=False)
        finally:
            websocket_server.serve = serve  # type: ignore[misc]
        if not is_guarded:
            self.stop()
            raise PwmpcError(
                f"viser {viser.__version__} cannot be closed to other web pages: "
                "pip install 'viser==1.1.*'"
            )

    def request_share_url(self, verbose: bool = True) -> None:
        """Open no tunnel to viser's public server, whichever client asks for one."""


def _guarded(handle: _Handler) -> _Handler:
    def handle_own(connection: Any, request: Any) -> Any:
        if not _is_own(request.headers):
            return connection.respond(HTTPStatus.FORBIDDEN, f"Open this page at {LOOPBACK}.\n")
        # A query can point viser's page at another server, whose scripts it would then run as ours.
        if "?" in request.path:
            response = connection.respond(HTTPStatus.SEE_OTHER, "")
            response.headers["Location"] = "/"
            return response
        return handle(connection, request)

    return handle_own


def _is_own(headers: Any) -> bool:
    """Whether a request is for a loopback address, and comes from no page of another origin.

    Any site can point a name of its own at loopback, so it is not enough that the two agree.
    """
    host = ",".join(headers.get_all("Host"))
    origins = set(headers.get_all("Origin"))
    return bool(_LOOPBACK_HOST.fullmatch(host)) and origins <= {f"http://{host}"}
