"""Holding warnings back, or passing them on."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def silenced() -> Iterator[None]:
    logger = logging.getLogger("forehail")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def warnings_heard() -> Iterator[list[str]]:
    """The warnings that this thread gives meanwhile."""
    heard: list[str] = []
    thread, logger = threading.get_ident(), logging.getLogger("forehail")

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread and record.getMessage() not in heard:
                heard.append(record.getMessage())

    logger.addHandler(listener := Listener(logging.WARNING))
    try:
        yield heard
    finally:
        logger.removeHandler(listener)
