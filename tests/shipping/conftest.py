"""A user's machine in a temporary folder, which borrows our dependencies but cannot see the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).resolve().parents[2]
NOT_SOURCE = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "pixris-*")
# Whatever could lead Python, GRC or git back to the checkout or to the real user's settings.
OUTSIDE_SETTINGS = ("PYTHON", "GR_", "GRC_", "GIT_", "XDG_", "VIRTUAL_ENV", "NUMBA_")


class User:
    def __init__(self, folder):
        self.home, self.source, self.env = folder / "home", folder / "source", folder / "my env"
        self.python = self.env / "bin/python"
        self.site = Path(sysconfig.get_path("purelib", "venv", {"base": str(self.env)}))
        self.home.mkdir()
        shutil.copytree(ROOT, self.source, ignore=NOT_SOURCE)
        self.variables = {k: v for k, v in os.environ.items() if not k.startswith(OUTSIDE_SETTINGS)}
        system_path = [path for path in os.get_exec_path() if Path(path) != Path(sys.prefix, "bin")]
        self.variables |= {"HOME": str(self.home), "PATH": os.pathsep.join([f"{self.env}/bin", *system_path])}
        self.variables["MPLCONFIGDIR"] = matplotlib.get_cachedir()  # It would index the fonts again.

    def make_environment(self, system_packages=True):
        venv.create(self.env, system_site_packages=system_packages, symlinks=True)
        # Python reads no .pth file in a folder named this way, so our editable install stays out.
        (self.site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    def pip_install(self, what):
        # Without --ignore-installed, pip would take the borrowed record of gr-pixris for its own.
        offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir", "--no-compile"]
        self.run(self.python, "-m", "pip", "install", "--ignore-installed", *offline, what)

    def run(self, *command, cwd=None, status=0):
        options = {"capture_output": True, "text": True, "stdin": subprocess.DEVNULL, "timeout": 200}
        done = subprocess.run(command, cwd=cwd or self.home, env=self.variables, **options)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr


@pytest.fixture
def user(tmp_path):
    return User(tmp_path.resolve())
