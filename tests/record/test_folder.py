import json
import re
import shutil
from pathlib import Path

import pytest

import forehail
from tests.helpers import booking, hail, instance, read_csv, run

HOSTILE = ["=1+1", "@x", "-x", "+x", "'quoted", "</script><b>bold</b>", 'a,"b"\nc', "\rx", "-5"]


def test_ids_stay_text_in_spreadsheets_and_pages(tmp_path):
    fleet = [{"id": name, "region": 0, "start": 0} for name in HOSTILE]
    requests = [booking(name, 0, 1, 5) for name in HOSTILE]
    run(instance(vehicles=fleet, requests=requests)).save(tmp_path)
    cells = [row["id"] for row in read_csv(tmp_path / "requests.csv")]
    assert cells == [*("'" + name for name in HOSTILE[:5]), *HOSTILE[5:7], "'\rx", "-5"]
    assert forehail.audit(tmp_path) == []
    assert "<b>bold" not in (tmp_path / "report.html").read_text()


def test_the_report_counts_what_the_summary_counts_and_loads_nothing(tmp_path):
    requests = [booking("b", 0, 1, 30), hail("r", 0, 1, 3), hail("lost", 0, 0, 4)]
    run(instance(requests=requests)).save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    charts = json.loads(re.search(r'id="charts">(.*?)</script>', page)[1])
    bars = {trace["name"]: sum(trace["y"]) for trace in charts["chart-0"]["data"]}
    assert bars == {"Bookings served": 1, "Hails served": 1, "Hails lost": 1}
    markup = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
    assert "http" not in markup


def test_a_run_replaces_an_earlier_run_and_keeps_other_files(tmp_path):
    run(instance()).save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    run(instance(requests=[hail("r", 0, 1, 3)])).save(tmp_path)
    assert len(read_csv(tmp_path / "requests.csv")) == 1
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_users_own_file_is_never_replaced(tmp_path):
    (tmp_path / "requests.csv").write_text("mine")
    with pytest.raises(forehail.InputError, match="would be replaced"):
        run(instance()).save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_beside_a_run_of_the_first_release_a_stops_csv_is_the_users_own(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "samples" / "run-1", tmp_path / "run")
    (folder / "stops.csv").write_text("mine")
    assert forehail.audit(folder) == []
    with pytest.raises(forehail.InputError, match=r"stops\.csv was not written by this command"):
        run(instance()).save(folder)
    (folder / "stops.csv").unlink()
    run(instance()).save(folder)
    assert (folder / "stops.csv").read_text() == "vehicle,request,kind,place,time\n"


def test_a_full_disk_leaves_the_earlier_run_whole(tmp_path, monkeypatch):
    run(instance()).save(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    write = Path.write_bytes

    def fill_up(path, content):
        if path.name == "report.html":
            raise OSError(28, "No space left on device")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(forehail.InputError, match="No space left"):
        run(instance(requests=[hail("r", 0, 1, 3)])).save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
