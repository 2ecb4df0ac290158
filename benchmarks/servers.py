"""Real servers on loopback, for the benchmarks and the tests of the service."""

import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import httpx

KEY = "the-operators-key"


def client(url: str, key: str | None = KEY) -> httpx.Client:
    headers = {"authorization": f"Bearer {key}"} if key else {}
    # No certificates are loaded, which would take longer than most calls.
    return httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=False, verify=False)


def wait_for(condition: Callable[[], Any], seconds: float = 120) -> Any:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if result := condition():
                return result
        time.sleep(0.02)
    raise TimeoutError


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Process:
    """A `forehail` command that serves, once it has said where. `said` is its output until then."""

    def __init__(self, *arguments: object, log: Any = subprocess.DEVNULL, **variables: str) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-m", "forehail", *map(str, arguments), "--port", "0"],
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            env=os.environ | {"FOREHAIL_API_KEY": KEY} | variables,
        )
        self.said = ""
        while not (found := re.search(r"http://127\.0\.0\.1:\d+", self.said)):
            if not (line := self.process.stdout.readline()):
                raise RuntimeError(f"it ended with {self.process.wait()}: {self.said}")
            self.said += line
        self.url = found[0]
        self.api = client(self.url)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self.api.close()
        self.process.stdout.close()

    def is_ready(self) -> bool:
        return self.api.get("/healthz").status_code == 200

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def stop(self) -> int:
        self.process.terminate()
        return self.process.wait(60)
