"""Running jobs on this machine's cores or on a Dask cluster. One job's failure is its own."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, TypeVar

import loky

from forehail._errors import InputError

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_Key = TypeVar("_Key")


@dataclass(frozen=True)
class Workers:
    """`room` says how many jobs may be under way, so that the rest need not be in memory."""

    submit: Callable[..., Future[Any]]
    room: Callable[[], int]

    def run(
        self, function: Callable[..., Any], jobs: Iterable[tuple[_Key, tuple[Any, ...]]]
    ) -> Iterator[tuple[_Key, Any]]:
        """Each job's key with its result or its exception, as they finish."""
        running: dict[Future[Any], _Key] = {}
        queue = iter(jobs)
        while True:
            while len(running) < self.room() and (job := next(queue, None)):
                running[self.submit(function, *job[1])] = job[0]
            if not running:
                return
            for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
                lost = ConnectionError("the scheduler went away") if future.cancelled() else None
                yield running.pop(future), lost or future.exception() or future.result()


@contextmanager
def local_workers(count: int | None) -> Iterator[Workers]:
    """Processes that each stand alone, since in a shared pool one crash fails every job."""
    count = count or loky.cpu_count()
    processes = [loky.ProcessPoolExecutor(1) for _ in range(count)]
    free: SimpleQueue[int] = SimpleQueue()
    for number in range(count):
        free.put(number)

    def call(function: Callable[..., Any], *arguments: Any) -> Any:
        number = free.get()
        try:
            return processes[number].submit(function, *arguments).result()
        except loky.BrokenProcessPool as error:
            processes[number] = loky.ProcessPoolExecutor(1)
            raise ChildProcessError("its process died, perhaps for want of memory") from error
        finally:
            free.put(number)

    with ThreadPoolExecutor(count) as threads:
        try:
            yield Workers(lambda *job: threads.submit(call, *job), lambda: count)
        finally:
            for process in processes:
                process.shutdown(kill_workers=True)


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """The workers of a Dask scheduler, which gives a lost worker's jobs to the others."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('--scheduler needs Dask. Install Forehail with ".[cluster]".') from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no scheduler answers ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from error

    def room() -> int:
        try:
            return max(1, 2 * sum(client.nthreads().values()))
        except (OSError, RuntimeError):
            return 1

    with client, warnings.catch_warnings():
        # Each job carries its whole day, on purpose: workers share no folder with the client.
        warnings.filterwarnings("ignore", "Sending large graph")
        if not client.nthreads():
            log.warning("The scheduler has no workers yet. Waiting for `dask worker %s`.", address)
        yield Workers(client.get_executor(pure=False).submit, room)
