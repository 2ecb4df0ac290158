"""A comparison whose Dask scheduler, a real one on loopback, goes away half way."""

import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import pytest

import forehail
from forehail.study.instance import parse_instance
from tests.helpers import random_instance

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
JOBS = 8


@pytest.fixture
def cluster(tmp_path):
    """A scheduler with one worker, as the scheduler's process and its address."""
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0", "--scheduler-file", "at")
        start("worker", "--scheduler-file", "at", "--no-nanny", "--nthreads", "1")
        file, deadline = tmp_path / "at", time.monotonic() + 90
        while not (file.exists() and file.read_text().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        yield scheduler, json.loads(file.read_text())["address"]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM], ids=["crash", "shutdown"])
def test_losing_the_scheduler_is_a_clear_error_and_finished_jobs_are_kept(cluster, tmp_path, how):
    scheduler, address = cluster
    day = parse_instance(random_instance(1))
    days = [replace(day, seed=seed) for seed in range(JOBS)]
    compare = partial(forehail.compare, days, ["nearest"], bounds=False, out=tmp_path / "out")
    before, after = [], []

    def stop_after_three(done, total):
        before.append(done)
        if done == 3:
            scheduler.send_signal(how)
            scheduler.wait()

    with pytest.raises(forehail.InputError, match=r"scheduler was lost.*same command"):
        compare(scheduler=address, progress=stop_after_three)
    # One worker has at most two jobs under way, so one more may have come in.
    assert len(before) in (3, 4)

    resumed = compare(workers=1, progress=lambda done, total: after.append(done))
    assert len(before) + len(after) == JOBS
    expected = forehail.run(day, policy="nearest").summary["net_value"]
    assert [(run["error"], run["net_value"]) for run in resumed.runs] == [(None, expected)] * JOBS
