import json
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest
from scipy import stats

import forehail
from forehail.study.compare.findings import winners
from forehail.study.compare.statistics import estimate, paired
from tests.helpers import cli, command, random_instance, read_csv, write_json

POLICIES = ["nearest", "greedy-km+first-fit"]


def days(city, fleets=(2, 5), seeds=range(3)):
    return [
        forehail.simulated_day(city, fleet=fleet, requests=60, booked=0.2, seed=seed)
        for fleet in fleets
        for seed in seeds
    ]


def timeless(runs):
    return [{key: value for key, value in run.items() if key != "decision_ms"} for run in runs]


def test_paired_differences_agree_with_scipy():
    ours, theirs = np.random.default_rng(0).normal([[10], [9]], size=(2, 8))
    rows = [
        [{"day": "", "seed": i, "net_value": x} for i, x in enumerate(xs)] for xs in (ours, theirs)
    ]
    found, expected = paired(rows[0], rows[1][::-1]), stats.ttest_rel(ours, theirs)
    assert found.p == pytest.approx(expected.pvalue)
    assert found.mean + found.margin == pytest.approx(expected.confidence_interval().high)


def test_repeats_of_one_day_do_not_narrow_an_interval():
    once = [("Mon", 1.0), ("Tue", 2.0), ("Wed", 4.0)]
    assert estimate(once * 5) == pytest.approx(estimate(once))
    assert estimate([("", 3.0)] * 5) == (3.0, None, None)


def test_a_comparison_holds_the_runs_that_a_user_would_make(city, tmp_path):
    scenarios = days(city)
    comparison = forehail.compare(scenarios, POLICIES, out=tmp_path)
    alone = [forehail.run(day, policy="nearest").summary["net_value"] for day in scenarios]
    assert [run["net_value"] for run in comparison.runs[::2]] == alone
    assert comparison.summary[0]["net_value"] == pytest.approx(np.mean(alone[:3]))
    assert all(0 < run["bound_share"] <= 1 for run in comparison.runs)
    assert len(read_csv(tmp_path / "runs.csv")) == 12
    assert "How many vehicles do I need?" in (tmp_path / "report.html").read_text()


def test_by_default_gains_are_over_the_strongest_rival_of_each_fleet(city):
    comparison = forehail.compare(days(city, seeds=[0]), bounds=False)
    for fleet in (2, 5):
        ours, *rivals = (row for row in comparison.summary if row["fleet"] == fleet)
        strongest = max(rivals, key=lambda row: row["net_value"])
        assert (ours["policy"], ours["against"]) == ("foresight", strongest["policy"])
        assert ours["gain"] == pytest.approx(ours["net_value"] - strongest["net_value"])
        assert strongest["gain"] is None


def test_the_lead_is_told_over_the_next_best_whichever_policy_came_first():
    nets = {"weak": [10, 10], "best": [104, 106], "close": [100, 100]}
    runs = [
        {"policy": policy, "fleet": 5, "booked": 0, "day": "", "seed": seed, "error": None}
        | {"net_value": net}
        for policy, own in nets.items()
        for seed, net in enumerate(own)
    ]
    # Leads of 4 and 6 have a standard error of 1, and Student's t for one degree is 12.7.
    assert winners(runs) == [
        "5 vehicles, 0% booked: best leads the next best, close, by 5.0% ± 12.7%. "
        "That could be chance."
    ]


def test_an_interrupted_sweep_does_only_what_is_left(city, tmp_path):
    def stop_after_five(done, total):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        forehail.compare(days(city), POLICIES, bounds=False, out=tmp_path, progress=stop_after_five)
    with (tmp_path / "journal.jsonl").open("a") as journal:
        journal.write('\n{"key": "cut sh')
    totals = []
    resumed = forehail.compare(
        days(city),
        POLICIES,
        bounds=False,
        out=tmp_path,
        progress=lambda _, total: totals.append(total),
    )
    assert totals == [7] * 7
    assert timeless(resumed.runs) == timeless(
        forehail.compare(days(city), POLICIES, bounds=False).runs
    )


OWN_POLICIES = """
import os, time

class Raises:
    def dispatch(self, view):
        return 1 / 0

class Dies:
    def dispatch(self, view):
        os._exit(1)

class Slow:
    def dispatch(self, view):
        if view.now == 0:
            open("began", "a").close()
            time.sleep(0.4)
        return []
"""


@pytest.fixture
def client(tmp_path):
    folder = tmp_path / "client"
    folder.mkdir()
    (folder / "own.py").write_text(OWN_POLICIES)
    write_json(folder / "day.json", random_instance(1, patience=0))
    return folder


def test_a_failed_run_is_reported_and_loses_no_other(client):
    policies = ("--policy", "own:Dies", "--policy", "nearest", "--policy", "own:Raises")
    done = command("compare", "day.json", *policies, "--seeds", 2, "--redraw", "--json", cwd=client)
    assert done.status == 1
    assert [bool(run["error"]) for run in done.json["runs"]] == [True, False, True] * 2
    assert "ZeroDivisionError" in done.err
    assert "process died" in done.err


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_cluster_that_loses_a_worker_gives_the_local_results(client, tmp_path):
    sweep = ["compare", "day.json", "--policy", "nearest", "--policy", "own:Slow", "--redraw"]
    sweep += ["--seeds", "12", "--json"]
    with ExitStack() as stack:

        def start(name, *arguments, **options):
            (tmp_path / name).mkdir(exist_ok=True)
            process = subprocess.Popen(
                [sys.executable, "-m", *arguments], cwd=tmp_path / name, **options
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        start("scheduler", "dask", "scheduler", *loopback, "--port", "0", "--scheduler-file", "at")
        address_file = tmp_path / "scheduler" / "at"
        wait_for(lambda: address_file.exists() and address_file.read_text().endswith("}"))
        address = json.loads(address_file.read_text())["address"]
        doomed, _ = (
            start(name, "dask", "worker", address, *loopback, "--no-nanny", "--nthreads", "1")
            for name in ("doomed", "survivor")
        )
        remote = start("client", "forehail", *sweep, "--scheduler", address, stdout=subprocess.PIPE)
        wait_for((tmp_path / "doomed" / "began").exists)
        doomed.kill()
        output, _ = remote.communicate(timeout=120)
    assert remote.returncode == 0
    assert timeless(json.loads(output)["runs"]) == timeless(
        command(*sweep, cwd=client).json["runs"]
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("{city} --fleet 2 --policy neerest", "Did you mean 'nearest'"),
        ("{city} --fleet 2 --policy lpa+first", "unknown policy 'first'"),
        ("{city} --fleet 2 --policy nearest", "given twice"),
        ("{city}", "Add --fleet"),
        ("{city} --fleet 2,0", "fleet is empty"),
        ("{city} --fleet 2,2", "only once"),
        ("{city} --fleet 2 --booked 0,20", "write 0.2"),
        ("{city} --fleet 2 --booked some", "Give numbers"),
        ("{city} {trips} --fleet 2 --day 2025-03-19,2025-04-01", "no trips on 2025-04-01"),
        ("{day} --patience 5", "no meaning for an instance"),
    ],
)
def test_an_impossible_sweep_is_refused_before_any_work(
    arguments, cause, city_file, trips_file, client, capsys
):
    files = {"city": city_file, "trips": trips_file, "day": client / "day.json"}
    words = [word.format(**files) for word in arguments.split()]
    done = cli(capsys, "compare", *words, "--policy", "nearest", "--out", client / "out")
    assert (done.status, done.out) == (2, "")
    assert cause in done.err
    assert not (client / "out").exists()


def test_recorded_days_default_to_those_that_the_city_has_not_seen(city_file, trips_file, capsys):
    options = ("--fleet", 3, "--sample", 0.1, "--policy", "nearest", "--no-bound", "--json")
    runs = cli(capsys, "compare", city_file, trips_file, *options).json["runs"]
    assert [run["day"] for run in runs] == ["2025-03-19"]
