"""The large optional packages, which `./run` installs when they are first needed."""

import os
import subprocess
from importlib import invalidate_caches
from importlib.util import find_spec

# Set by `./run` to its own path. Any other install leaves the user's environment alone.
INSTALLER_VARIABLE = "PIXRIS_INSTALLER"


def provide(module: str, extra: str) -> None:
    """If `module` is missing, have `./run` install that `extra` of pyproject.toml."""
    if find_spec(module) is None and (installer := os.environ.get(INSTALLER_VARIABLE)):
        subprocess.run([installer, "setup", extra], stdin=subprocess.DEVNULL, check=False)
        invalidate_caches()
