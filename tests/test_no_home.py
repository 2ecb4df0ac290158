"""A user with no home runs a package that they cannot write to, as in a locked-down container."""

import os
import shutil
from pathlib import Path

import pytest

import forehail
from tests.unprivileged import python, read_only

KERNEL = """
from forehail.support.compiled import kernel

@kernel
def double(number):
    return 2 * number
"""
PROGRAM = """
from forehail import *
from forehail.own_kernel import double
print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.fixture
def locked_down(tmp_path):
    """The environment of such a user. The package has one more kernel, which compiles quickly."""
    site = tmp_path / "site"
    without_caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(forehail.__file__).parent, site / "forehail", ignore=without_caches)
    (site / "forehail" / "own_kernel.py").write_text(KERNEL)
    variables = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "XDG_"))}
    with read_only(site):
        yield variables | {"PYTHONPATH": str(site), "HOME": str(site / "no such home")}


def test_with_nowhere_to_cache_kernels_run_and_the_user_is_told_what_to_set(locked_down):
    result = python("-c", PROGRAM, env=locked_down)
    assert result.stdout == "42 0\n", result.stderr
    assert result.stderr.count("Set NUMBA_CACHE_DIR") == 1


def test_a_user_whom_the_system_does_not_know_gets_no_cache_in_the_working_folder(
    locked_down, tmp_path, monkeypatch
):
    """With no HOME and no entry in /etc/passwd, "~/.cache" is a path under the working folder."""
    (working := tmp_path / "shared with others").mkdir()
    monkeypatch.chdir(working)
    del locked_down["HOME"]
    result = python("-c", "import pwd; pwd.getpwuid = {}.__getitem__" + PROGRAM, env=locked_down)
    assert (result.stdout, list(working.iterdir())) == ("42 0\n", []), result.stderr
    assert "Set NUMBA_CACHE_DIR" in result.stderr


def test_following_that_advice_keeps_the_cache(locked_down, tmp_path):
    variables = locked_down | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    program = PROGRAM.replace("from forehail import *", "")
    first, second = (python("-c", program, env=variables) for _ in range(2))
    # The second process loads what the first one compiled.
    assert (first.stdout, second.stdout, first.stderr) == ("42 0\n", "42 1\n", "")
