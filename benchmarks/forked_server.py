"""A service that starts in a fraction of a second, for killing it hundreds of times.

It is forked from a process that has imported this module, and so loaded the libraries and kernels.
"""

import logging
import multiprocessing
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path

from benchmarks.servers import client, wait_for
from forehail.engine.model import Rules
from forehail.policies.registry import booking_policy, dispatch_policy
from forehail.policies.warm_up import warm_up
from forehail.service.server import open_service
from forehail.service.settings import Settings

warm_up(dispatch_policy(Settings.policy), booking_policy(Settings().booking_policy), Rules())


@contextmanager
def served_until_killed(city: Path, settings: Settings) -> Iterator[str]:
    """Give the address of a service that is ready, and afterwards end it with SIGKILL."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(city, settings, theirs), daemon=True)
    process.start()
    theirs.close()
    try:
        with ours, client(url := ours.recv()) as api:
            wait_for(lambda: api.get("/healthz").is_success)
        yield url
    finally:
        process.kill()
        process.join()


def _serve(city: Path, settings: Settings, parent: Connection) -> None:
    logging.disable(logging.WARNING)
    with open_service(city, settings, print) as service:
        parent.send(service.url)
        service.run()
