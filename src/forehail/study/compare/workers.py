"""Running jobs on this machine's cores or on a Dask cluster. One job's failure is its own."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from queue import SimpleQueue
from typing import Any, TypeVar

import loky

from forehail.support.errors import InputError

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = (1, 2, 4, 8, 16, 32)
_Key = TypeVar("_Key")


class _SchedulerLostError(ConnectionError):
    """The scheduler has stopped answering, or has dropped this client's jobs."""


@dataclass(frozen=True)
class Workers:
    """A pool that runs jobs.

    `room` says how many may be under way, so that the rest need not be in memory.
    """

    submit: Callable[..., Future[Any]]
    room: Callable[[], int]

    def run(
        self, function: Callable[..., Any], jobs: Iterable[tuple[_Key, tuple[Any, ...]]]
    ) -> Iterator[tuple[_Key, Any]]:
        """Yield each job's key with its result or its exception, as they finish.

        If the scheduler is lost, every result that had arrived is yielded before the error.
        """
        running: dict[Future[Any], _Key] = {}
        queue = iter(jobs)
        try:
            while True:
                # Asking for the room also shows that a scheduler is still there.
                for key, arguments in islice(queue, max(0, self.room() - len(running))):
                    running[self.submit(function, *arguments)] = key
                if not running:
                    return
                for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
                    if future.cancelled():
                        raise _SchedulerLostError
                    yield running.pop(future), future.exception() or future.result()
        except _SchedulerLostError:
            for future, key in running.items():
                if future.done() and not future.cancelled():
                    yield key, future.exception() or future.result()
            raise


@contextmanager
def local_workers(count: int | None) -> Iterator[Workers]:
    """Start `count` processes, or one for each core.

    Each stands alone, since in a shared pool one crash fails every job.
    """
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
    """Use the workers of a Dask scheduler, which gives a lost worker's jobs to the others.

    Raises:
        InputError: If Dask is not installed, no scheduler is at `address`, or it is lost later.
    """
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

    scheduler = _Scheduler(client)
    try:
        with warnings.catch_warnings():
            # Each job carries its whole day, on purpose: workers share no folder with the client.
            warnings.filterwarnings("ignore", "Sending large graph")
            if not scheduler.threads():
                log.warning(
                    "The scheduler has no workers yet. Waiting for `dask worker %s`.", address
                )
            yield Workers(scheduler.submit, lambda: max(1, 2 * scheduler.threads()))
    except _SchedulerLostError as error:
        raise InputError(
            f"--scheduler {address}: the connection to the scheduler was lost. Start it again, "
            "and run the same command. With --out, the jobs that had finished are not run again."
        ) from error
    finally:
        scheduler.close()


class _Scheduler:
    """Calls to a Dask client that raise one known error once its scheduler is gone."""

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Start a job."""
        with self._connected():
            future: Future[Any] = self._executor.submit(function, *arguments)
        return future

    def threads(self) -> int:
        """Count the threads of all workers."""
        # Dask would go on calling a dead scheduler for half a minute. Short tries notice sooner.
        for seconds in _ANSWER_SECONDS:
            with self._connected(), suppress(TimeoutError):
                return int(sum(self._client.nthreads(callback_timeout=seconds).values()))
        raise _SchedulerLostError

    def close(self) -> None:
        """Close the client, without the tracebacks that it logs if it was trying to reconnect."""
        logger = logging.getLogger("distributed.client")
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            with suppress(OSError):
                self._client.close()
        finally:
            logger.setLevel(level)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        if self._client.status != "running":
            raise _SchedulerLostError
        try:
            yield
        except Exception as error:
            # A client that is closing itself fails in many ways, an AttributeError among them.
            if isinstance(error, OSError) or self._client.status != "running":
                raise _SchedulerLostError from error
            raise
