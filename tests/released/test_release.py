"""What release 0.1.0 stored still opens, and what it decided is still decided.

Every expected value here is the release's own, on made-up data. The samples were written by

    git worktree add ../release 0beb06d
    PYTHONPATH=../release/src python -m tests.released.make_samples

and never by later code. Left out are foresight, whose arithmetic differs between processors, and
what was corrected since: nearest-rebalance, and what a policy sees of a metered fare.
"""

import lzma
import os
import shutil
import subprocess
import sys

import pytest

import forehail
from tests.helpers import cli
from tests.released import fleet
from tests.released.days import DAYS, DECISIONS, city_day, log_of
from tests.released.stored import CITY, SAMPLES, as_far_as, load
from tests.service.helpers import serving


@pytest.fixture(scope="module")
def released_days():
    return load("days")


@pytest.mark.parametrize("day", DAYS)
def test_a_day_goes_as_it_did(day, released_days):
    found = log_of(day)
    for part, released in released_days[day].items():
        assert as_far_as(released, found[part]) == released, part


@pytest.mark.parametrize("day", ["shifts and breaks", "no-shows", "all at once"])
def test_a_day_saved_today_passes_the_audit_of_its_stops_too(day, tmp_path):
    make, policy, bookings = DAYS[day]
    forehail.run(make(), policy=policy, bookings=bookings).save(tmp_path)
    assert forehail.audit(tmp_path) == []


def test_the_days_hold_every_kind_of_decision(released_days):
    kinds = {decision[1] for log in released_days.values() for decision in log["decisions"]}
    # No built-in policy breaks a rule. The user's script does.
    assert kinds == DECISIONS.keys() - {"ProposalRefused"}


def without(keys, document):
    if isinstance(document, dict):
        return {key: without(keys, value) for key, value in document.items() if key not in keys}
    return [without(keys, each) for each in document] if isinstance(document, list) else document


def test_a_fleet_in_the_middle_of_its_morning_answers_as_it_did(tmp_path):
    """It has bookings, a waiting hail, a rider aboard, a driver at the door and events that came
    after its snapshot. `serving` audits the database at the end."""
    released, db = load("fleet"), tmp_path / "fleet.db"
    db.write_bytes(lzma.decompress((SAMPLES / "fleet.db.xz").read_bytes()))
    with serving(CITY, now=None, db=str(db), decline_for_profit=True, **fleet.SETTINGS) as api:
        found = fleet.play(api, fleet.AFTER_THE_UPGRADE, released["keys"])
    for number, (then, now) in enumerate(zip(released["answers"], found, strict=True)):
        # A `detail` is words for people, which may improve.
        then = without({"detail"}, then)
        assert as_far_as(then, now) == then, f"call {number}: {then['call']}"


def test_a_fleet_that_was_neglected_is_audited_copied_and_then_has_its_alerts(tmp_path, capsys):
    old, backup, db = (tmp_path / name for name in ("old.db", "backup", "restored.db"))
    old.write_bytes(lzma.decompress((SAMPLES / "neglected.db.xz").read_bytes()))
    commands = ("audit", old), ("backup", backup, "--db", old), ("restore", backup, "--db", db)
    assert [cli(capsys, *command).status for command in commands] == [0, 0, 0]
    with serving(CITY, now=None, db=str(db), **fleet.SETTINGS) as api:
        alerts = api.ok("GET", "/v1/alerts")["alerts"]
        assert {(alert["kind"], alert["ride"], alert["vehicle"]) for alert in alerts} == {
            ("overdue", "never dropped off", "cab"),
            ("overdue", "never picked up", "bus"),
            ("overdue", "broken down", "van"),
            ("silent", None, "quiet"),
        }
        assert cli(capsys, "audit", db).status == 0
        api.position("quiet", fleet.CENTRE)
        api.report("cab", "dropped_off", "never dropped off")
        api.report("bus", "no_show", "never picked up")
        api.report("van", "out_of_service")
        assert api.ride("broken down")["stranded_at"]
        assert api.ride("later", "status", "at_risk") == ("accepted", None)


def test_a_run_folder_passes_the_audit_and_exports(tmp_path, released_days):
    assert forehail.audit(SAMPLES / "run") == []
    legs, *_ = forehail.export(SAMPLES / "run", to="geojson", out=tmp_path)
    assert legs.read_text().count('"Feature"') == len(released_days["all at once"]["legs"])


def sweep(out, progress=None):
    days = [city_day(seed, fleet=2, requests=30)() for seed in (1, 2)]
    policies = ["nearest+first-fit", "greedy-km+first-fit"]
    return forehail.compare(days, policies, out=out, workers=1, progress=progress)


def test_a_sweep_that_was_interrupted_goes_on_to_the_same_figures(tmp_path):
    folder = shutil.copytree(SAMPLES / "sweep", tmp_path / "sweep")
    half = (folder / "journal.jsonl").read_text()
    finished = sweep(folder)
    assert (folder / "journal.jsonl").read_text().startswith(half)
    released = without({"decision_ms"}, load("sweep"))
    found = as_far_as(released, {"runs": finished.runs, "summary": finished.summary})
    assert found["runs"] == released["runs"]
    # Student's t differs in its eleventh digit between versions of SciPy.
    assert found["summary"] == [pytest.approx(row) for row in released["summary"]]


def run_script(folder):
    """What the user's script prints."""
    done = subprocess.run(
        [sys.executable, SAMPLES / "script.py"],
        cwd=folder,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_users_script_with_its_own_policies_prints_what_it_did(tmp_path):
    assert run_script(tmp_path) == (SAMPLES / "script.out").read_text()
