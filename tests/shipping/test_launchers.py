import os
import subprocess
import sys

import pytest

from pixris.companion import launchers


@pytest.mark.parametrize("name", ["my env", "it's", 'a"""b', "a\\Nb\\x", "$HOME `id` %s", "é\n1", "\udce9"])
def test_a_launcher_runs_under_any_interpreter_path(name, tmp_path, monkeypatch):
    real, python = sys.executable, tmp_path / name / "python"
    python.parent.mkdir()
    python.symlink_to(os.path.realpath(real))
    tool = tmp_path / "grcc"
    tool.write_text("import sys; print(ascii([sys.executable, *sys.argv[1:]]))")
    tool.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setattr(sys, "prefix", str(python.parent))
    monkeypatch.setattr(launchers, "_launchers", lambda: [tmp_path / "bin/grcc"])
    (launcher,) = launchers.write_launchers()
    for command, interpreter in (([launcher], str(python)), ([real, launcher], real)):
        done = subprocess.run([*command, "a b"], capture_output=True, text=True, timeout=60)
        assert (done.stdout, done.stderr) == (ascii([interpreter, "a b"]) + "\n", "")
