"""The live demo: a service with made-up riders and drivers."""

import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import httpx

from forehail.engine.model import Request, Vehicle
from forehail.service.demo_clients import DemoClients
from forehail.service.keys import new_key
from forehail.service.server import Service, open_service
from forehail.service.settings import Settings


def play(
    city: Path,
    settings: Settings,
    start: int,
    vehicles: Sequence[Vehicle],
    requests: Iterator[Request],
    show_console: Callable[[str], None],
) -> None:
    """Serve until interrupted. `show_console` is given its address, with the key in it."""
    key, stop = new_key(), threading.Event()

    def run_clients(service: Service) -> None:
        headers = {"authorization": f"Bearer {key}"}
        client = httpx.Client(base_url=service.url, headers=headers, timeout=60, trust_env=False)
        with client, suppress(httpx.TransportError):  # which is how it learns of the end
            clients = DemoClients(client, service.writer.current().city, start)
            clients.add_vehicles(vehicles, settings.horizon)
            show_console(f"{service.url}/#key={key}")
            clients.play(requests, stop)

    with tempfile.TemporaryDirectory(prefix="forehail-") as folder:
        own = replace(settings, db=str(Path(folder, "demo.db")), clock="manual", api_key=key)
        with open_service(city, own, print) as service:
            thread = threading.Thread(target=run_clients, args=(service,), daemon=True)
            thread.start()
            service.run()
            stop.set()
            thread.join(timeout=5)
