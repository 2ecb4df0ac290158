"""Serving a fleet until told to stop."""

import gc
import ipaddress
import logging
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import uvicorn

from forehail.city.storage import load_city
from forehail.service.api.app import make_app
from forehail.service.settings import Settings
from forehail.service.webhooks.delivery import Webhook
from forehail.service.webhooks.receiver import Receiver
from forehail.service.webhooks.signing import signing_keys
from forehail.service.writer import Writer
from forehail.support.errors import InputError
from forehail.support.files import read_bytes

log = logging.getLogger(__name__)

_SECONDS_TO_FINISH = 10


class Service:
    """The HTTP server of an open fleet, on a port that is already bound."""

    def __init__(self, writer: Writer, listener: socket.socket) -> None:
        self.writer, self._listener = writer, listener
        host, port = listener.getsockname()[:2]
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
        app = make_app(writer, lambda: self._server.should_exit)
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            lifespan="off",
            ws="none",
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        )
        self._server: uvicorn.Server = uvicorn.Server(config)

    def run(self) -> None:
        """Answer calls until `stop`, or on the main thread, until SIGINT or SIGTERM."""
        if threading.current_thread() is threading.main_thread():
            # Uvicorn raises the signal again when it is done, and the fleet must still be closed.
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda *_: self.stop())
            # A full collection would walk every promise and every module, and hold up all calls.
            gc.freeze()
        self._server.run([self._listener])

    def stop(self) -> None:
        self._server.should_exit = True


@contextmanager
def open_service(
    city: Path, settings: Settings, show_key: Callable[[str], None]
) -> Iterator[Service]:
    """Open the fleet, its port and webhooks. `show_key` gets the operator's key if one is made."""
    learned = load_city(city)
    keys = signing_keys(settings.webhook_secret or "") if settings.webhooks else []
    receivers = [Receiver(address, keys) for address in dict.fromkeys(settings.webhooks)]
    with ExitStack() as stack:
        writer = Writer(settings, read_bytes(city), learned, show_key)
        stack.callback(writer.stop)
        listener = stack.enter_context(_bind(settings.host, settings.port))
        writer.start()
        for receiver in receivers:
            webhook = Webhook(writer, receiver)
            webhook.start()
            stack.callback(webhook.stop)
        with _explain_port_errors(settings.host, settings.port):
            listener.listen(2048)
        yield Service(writer, listener)


def _bind(host: str, port: int) -> socket.socket:
    """Bind the port. This comes before opening the fleet, so a port in use is refused at once."""
    try:
        family, kind, protocol, _, address = min(
            socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        )
    except (OSError, UnicodeError) as error:
        raise InputError(f"--host {host}: this is no address of this machine.") from error
    listener = socket.socket(family, kind, protocol)
    with _explain_port_errors(host, port):
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, sys.platform != "win32")
        listener.bind(address)
    if not ipaddress.ip_address(address[0]).is_loopback:
        log.warning("Keys cross the network in the clear. Put a proxy with TLS in front.")
    return listener


@contextmanager
def _explain_port_errors(host: str, port: int) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{host}:{port} cannot be served ({error.strerror}). Choose another --host or --port."
        ) from error
