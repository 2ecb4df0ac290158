"""A real OSRM on loopback, as the reference for routes.

OSRM_HOME names the folder `osrm` of the unzipped wheel of `osrm-bindings`.
"""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np

from benchmarks.measure import folder
from benchmarks.servers import free_port


class Osrm:
    def __init__(self, port: int) -> None:
        self._http = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=120)

    def ask(self, service: str, points: np.ndarray, query: str = "") -> dict:
        path = ";".join(f"{lon:.6f},{lat:.6f}" for lat, lon in points)
        return self._http.get(f"/{service}/v1/car/{path}?{query}").json()

    def table_seconds(self, points: np.ndarray) -> float:
        """How long the answer for all pairs takes to arrive, without parsing it."""
        path = ";".join(f"{lon:.6f},{lat:.6f}" for lat, lon in points)
        start = time.perf_counter()
        self._http.get(f"/table/v1/car/{path}?skip_waypoints=true").raise_for_status()
        return time.perf_counter() - start


@contextmanager
def osrm_of(extract: Path) -> Iterator[Osrm]:
    """Serve an extract with the car profile and contraction hierarchies, on one thread."""
    home, port = folder("OSRM_HOME"), free_port()
    with tempfile.TemporaryDirectory() as scratch:
        copy, built = shutil.copy(extract, Path(scratch, "a.osm.pbf")), Path(scratch, "a.osrm")
        profile = home / "share" / "profiles" / "car.lua"
        for tool, *arguments in (("extract", "-p", profile, copy), ("contract", built)):
            command = [home / "bin" / f"osrm-{tool}", "-t", "1", *arguments]
            subprocess.run(command, check=True, capture_output=True)
        options = f"-a CH -i 127.0.0.1 -p {port} -t 1 --max-table-size 1000".split()
        command = [home / "bin" / "osrm-routed", *options, built]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
            try:
                yield _when_ready(Osrm(port))
            finally:
                server.terminate()


def _when_ready(osrm: Osrm) -> Osrm:
    for _ in range(300):
        try:
            osrm.ask("nearest", np.zeros((1, 2)))
        except httpx.TransportError:
            time.sleep(0.1)
        else:
            return osrm
    raise TimeoutError("OSRM did not start")
