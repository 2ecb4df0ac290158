"""Running Python as a user whom the permissions of files bind, even when the tests run as root."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest


@contextmanager
def read_only(folder):
    """Take away the right to write the folder and all that is in it."""
    modes = {path: path.stat().st_mode for path in (folder, *folder.rglob("*"))}
    for path, mode in modes.items():
        path.chmod(mode & ~0o222)
    try:
        yield
    finally:
        for path, mode in modes.items():
            path.chmod(mode)


def python(*arguments, env=None):
    """Run Python to its end. Root gives up its capabilities, and with them its way past modes."""
    if os.name != "posix":
        pytest.skip("this needs POSIX file permissions")
    command = [sys.executable, *map(str, arguments)]
    if os.geteuid() == 0:
        if not (setpriv := shutil.which("setpriv")):
            pytest.skip("as root, this needs setpriv: install util-linux")
        command = [setpriv, "--bounding-set=-all", "--inh-caps=-all", *command]
    return subprocess.run(command, capture_output=True, text=True, env=env, check=False)
