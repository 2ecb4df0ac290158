import subprocess
import sys

import pytest

import forehail
from tests.helpers import cli, command, hail, instance, random_instance, write_json


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from forehail.cli.app import app;"
        "app(['run', '--help'], standalone_mode=False);"
        "print(sorted({'numpy', 'numba', 'polars', 'scipy', 'sklearn'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.endswith("[]\n")


def test_a_run_of_an_instance_imports_nothing_that_only_other_commands_need(tmp_path):
    day = write_json(tmp_path / "day.json", instance())
    done = command(
        "run", day, "--policy", "nearest", "--out", tmp_path, PYTHONPROFILEIMPORTTIME="1"
    )
    imported = {line.rpartition("|")[2].strip() for line in done.err.splitlines()}
    assert "numba" in imported
    slow = {"polars", "sklearn", "ortools", "shapely", "fastapi", "sqlalchemy"}
    slow |= {"scipy.optimize", "scipy.sparse", "scipy.special", "scipy.stats"}
    assert imported & {*slow, "plotly.graph_objs", "forehail.service"} == set()


def test_only_the_first_run_compiles(tmp_path):
    day = write_json(tmp_path / "day.json", instance())
    first, second = (
        command("run", day, "--policy", "dpda-su", NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)
    )
    assert first.err.count("Compiling") == 1
    assert (second.status, second.err) == (0, "")


def test_one_seed_gives_the_same_bytes_in_separate_processes(trips_file, tmp_path):
    for name in "12":
        city = tmp_path / f"{name}.city"
        command("fit", trips_file, "--regions", 5, "--out", city, PYTHONHASHSEED=name)
        command(
            *("replay", city, trips_file, "--day", "2025-03-19", "--fleet", 4, "--sample", 0.2),
            *("--booked", 0.2, "--policy", "dpda-su,order=random", "--seed", 7),
            *("--bookings", "random-best-score-a", "--out", tmp_path / name),
            PYTHONHASHSEED=name,
        )
    assert (tmp_path / "1.city").read_bytes() == (tmp_path / "2.city").read_bytes()
    assert contents(tmp_path / "1") == contents(tmp_path / "2")


def test_the_demo_dispatches_a_day_that_passes_the_audit(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("forehail.study.demo.COMPARED_FLEETS", (20,))
    monkeypatch.setattr("forehail.study.demo.COMPARED_SHARES", (0,))
    done = cli(capsys, "demo", "--out", tmp_path, "--json")
    assert done.status == 0
    assert done.json["served"] > done.json["bookings_accepted"] > 0
    assert "made up" in done.json["notes"][0]
    assert forehail.audit(tmp_path / "run") == []


def test_json_is_all_that_is_printed(city_file, trips_file, tmp_path, capsys):
    fitted = cli(capsys, "fit", trips_file, "--out", tmp_path / "c", "--json")
    assert fitted.json["rows_read"] == fitted.json["rows_used"] + sum(
        fitted.json["dropped"].values()
    )
    assert "No --timezone" in fitted.err
    simulated = cli(capsys, "simulate", city_file, "--fleet", 2, "--requests", 50, "--json")
    assert simulated.json["requests"] == 50


POLICIES = """
from forehail import Serve

class Eager:
    def dispatch(self, view):
        print("thinking")
        matches = view.matches(view.idle())
        return [Serve(matches.vehicle[0], matches.rider[0])] if len(matches) else []

class Shy:
    def place(self, booking, gaps, view):
        return None

class Faulty:
    def dispatch(self, view):
        return 1 / 0
"""


def test_a_users_policies_plug_in_from_the_working_folder(tmp_path):
    (tmp_path / "mine.py").write_text(POLICIES)
    requests = [hail("r", 0, 1, 3), hail("b", 1, 0, 30, booked_at=0)]
    day = write_json(tmp_path / "day.json", instance(requests=requests))
    options = ("--policy", "mine:Eager", "--bookings", "mine:Shy", "--json")
    summary = command("run", day, *options, cwd=tmp_path).json
    assert (summary["hails_served"], summary["bookings_accepted"]) == (1, 0)
    failed = command("run", day, "--policy", "mine:Faulty", cwd=tmp_path)
    assert failed.status == 2
    assert "mine.py, line 16" in failed.err
    assert "Traceback" not in failed.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run {day} --policy dpda_su", "Did you mean 'dpda-su'"),
        ("run {day} --bookings best", "unknown policy 'best'"),
        ("run {day} --policy dpda-su,order=up", "'initial', 'reverse' or 'random'"),
        ("run {day} --policy dpda-su,horizn=5", "Did you mean 'horizon'"),
        ("run {day} --policy nowhere:Thing", "cannot import 'nowhere'"),
        ("run {day} --policy json:JSONDecoder", "no `dispatch` method"),
        ("run {day} --seed -1", "--seed"),
        ("run {empty}", "is empty"),
        ("run {table}", "not valid JSON"),
        ("run {city}", "not a text file"),
        ("run missing.json", "cannot be read"),
        ("simulate {day} --fleet 2", "not a city"),
        ("simulate {city} --fleet 0", "fleet is empty"),
        ("simulate {city} --fleet 2 --booked 20", "write 0.2"),
        ("simulate {city} --fleet 2 --booked nan", "--booked"),
        ("simulate {city} --fleet 2 --patience nan", "--patience"),
        ("simulate {city} --fleet 2 --empty-cost inf", "--empty-cost"),
        ("replay {city} {trips} --fleet 2 --day 2024-01-01", "no trips on 2024-01-01"),
        ("replay {city} {trips} --fleet 2 --day monday", "not a date"),
        ("replay {city} {table} --fleet 2 --day 2025-03-19", "--column pickup_time=NAME"),
        ("replay {city} {empty} --fleet 2 --day 2025-03-19", "is empty"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_output_whole(
    arguments, cause, tmp_path, capsys, city_file, trips_file
):
    files = {"day": write_json(tmp_path / "day.json", random_instance(0))}
    for name, text in (("empty", ""), ("table", "a,b\n1,2\n")):
        files[name] = tmp_path / name
        files[name].write_text(text)
    cli(capsys, "run", files["day"], "--out", tmp_path / "out")
    before = contents(tmp_path / "out")
    words = [word.format(city=city_file, trips=trips_file, **files) for word in arguments.split()]
    done = cli(capsys, *words, "--out", tmp_path / "out")
    assert (done.status, done.out, len(done.err.splitlines())) == (2, "", 1)
    assert cause in done.err
    assert contents(tmp_path / "out") == before
