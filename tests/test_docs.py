"""The manual's commands run, and what it names exists."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import typer.main

from benchmarks.servers import free_port
from forehail.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_COMMANDS = ["README.md", "service.md", "tutorial.md"]


def commands(page):
    return "\n".join(re.findall("```sh\n(.*?)```", page.read_text(), re.DOTALL))


def follow(folder, *pages):
    script = "\n".join(commands(ROOT / page) for page in pages).replace("8000", str(free_port()))
    variables = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "no_proxy": "*",
    }
    with (folder / "output").open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-ec", script],
            cwd=folder,
            env=os.environ | variables,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        try:
            status = shell.wait(480)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
    said = (folder / "output").read_text()
    assert status == 0, said
    return said


def test_every_page_with_commands_is_followed_here():
    assert [page.name for page in PAGES if commands(page)] == WITH_COMMANDS


def test_the_readme_works_word_for_word(trips_file, tmp_path):
    shutil.copy(trips_file, tmp_path / "trips.parquet")
    assert "Report: run/report.html" in follow(tmp_path, "README.md")


def test_the_tutorial_and_the_first_booking_work_word_for_word(data, tmp_path):
    shutil.copy(data / "green_tripdata_2020-08.parquet", tmp_path)
    said = follow(tmp_path, "docs/tutorial.md", "docs/service.md")
    assert re.findall(r'"id":"B-1","status":"(\w+)"', said) == ["accepted", "served"]
    assert (said.count("Audit passed"), (tmp_path / "study" / "report.html").is_file()) == (2, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_options_exist(page):
    text = page.read_text()
    for file, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^:)]+)\)", text)):
        target = page.parent / file if file else page
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ]
    options = {
        name
        for command in typer.main.get_command(app).commands.values()
        for parameter in command.params
        for name in (*parameter.opts, *parameter.secondary_opts)
    }
    outside_examples = re.sub("```.*?```", "", text, flags=re.DOTALL)
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", outside_examples)) <= options
