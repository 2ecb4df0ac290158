"""Logs as one JSON object a line, in which no caller's text can start a line of its own."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        entry = {"time": time, "level": record.levelname.lower(), "message": record.getMessage()}
        entry |= getattr(record, "fields", {})
        if record.exc_info:
            entry["error"] = self.formatException(record.exc_info)
        return json.dumps(entry)


@contextmanager
def structured_logs(level: int = logging.INFO) -> Iterator[None]:
    """Log our messages and the server's as JSON on standard error, in place of other handlers."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    loggers = [logging.getLogger(name) for name in ("forehail", "uvicorn")]
    before = [(logger.handlers, logger.level) for logger in loggers]
    for logger, least in zip(loggers, (level, logging.WARNING), strict=True):
        logger.handlers = [handler]
        logger.setLevel(least)
    try:
        yield
    finally:
        for logger, (handlers, was) in zip(loggers, before, strict=True):
            logger.handlers = handlers
            logger.setLevel(was)
