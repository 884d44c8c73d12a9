import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pixris import InputError
from pixris.files import output, save_arrays
from pixris.files.output import check_output

FIXTURES = Path(__file__).parent / "fixtures"
KINDS = {name: kind for name, kind in vars(output).items() if isinstance(kind, output.Kind)}
STORED = {
    "element_v1.npz": "MODEL",
    "element_dnn_v1.npz": "MODEL",
    "element_legendre_v1.npz": "MODEL",
    "dnn_checkpoint_v1.npz": "CHECKPOINT",
    "calibration_v1.npz": "CALIBRATION",
    "power_log_v1.csv": "POWER_LOG",
    "power_log_v1.npz": "POWER_LOG",
    "study_v1/study.json": "STUDY",
    "capture_v1.npz": None,
    "capture_v1.mat": None,
    "samples_v1.csv": None,
    "capture_cut_v1.npz.spool": None,
}


def allowed(path, kind, *more):
    try:
        check_output(path, kind, *more)
    except InputError:
        return False
    return True


@pytest.mark.parametrize("name", STORED)
def test_a_stored_file_is_replaced_only_by_its_own_kind(tmp_path, name):
    path = shutil.copyfile(FIXTURES / name, tmp_path / Path(name).name)
    assert {key for key, kind in KINDS.items() if allowed(path, kind)} == {STORED[name]} - {None}


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_results_are_replaced_and_anything_with_force(tmp_path, suffix):
    path = tmp_path / f"r{suffix}"
    for names in ("version best_state table predicted_rates", "version best_state best_power_dbm"):
        save_arrays(path, **dict.fromkeys(names.split(), 1))
        assert allowed(path, output.RESULT)
    save_arrays(path, format="pixris-low-rank-element", version=1)
    assert allowed(path, output.MODEL)
    with pytest.raises(InputError, match=r"is not a result of pixris solve.*--force"):
        check_output(path, output.RESULT, force=False)
    assert allowed(path, output.RESULT, [path], True)
    path.write_bytes(b"")
    assert allowed(path, output.RESULT)


def test_an_input_is_known_under_any_name(tmp_path):
    model = shutil.copyfile(FIXTURES / "element_v1.npz", tmp_path / "a.npz")
    (tmp_path / "link.npz").symlink_to(model)
    (tmp_path / "cut.npz.spool").write_text("blocks")
    for source, out in (model, "link.npz"), ("cut.npz", "cut.npz"), ("cut.npz.spool", "cut.npz"):
        with pytest.raises(InputError, match="would overwrite the input"):
            check_output(tmp_path / out, output.MODEL, [None, "reference", tmp_path / source])
    with pytest.raises(InputError, match="name of the capture"):
        check_output(tmp_path / "cut.npz", output.RESULT)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("o.csv", "ends in .npz or .mat"), (".", "is a folder"), ("file/o.npz", "not a writable folder")],
)
def test_force_does_not_excuse_a_name_that_cannot_be_written(tmp_path, name, cause):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name, output.RESULT, force=True)


def test_files_beside_a_study_are_ours_only_with_it(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match=r"results\.csv exists"):
        check_output(tmp_path / "study.json", output.STUDY)
    shutil.copyfile(FIXTURES / "study_v1/study.json", tmp_path / "study.json")
    assert allowed(tmp_path / "study.json", output.STUDY)


@pytest.mark.parametrize("suffix", [".png", ".pdf", ".svg"])
def test_plots_are_known_by_their_title_alone(tmp_path, suffix):
    from matplotlib.figure import Figure

    path = tmp_path / f"a{suffix}"
    for title, ours in (("", False), ("like a pixris element plot", False), ("pixris element plot", True)):
        Figure(figsize=(7, 4.5)).savefig(path, dpi=110, metadata={"Title": title})
        assert allowed(path, output.ELEMENT_PLOT) == ours


@pytest.mark.parametrize("name", ["r.npz", "r.mat"])
def test_a_full_disk_gives_one_line_and_keeps_the_old_file(tmp_path, name):
    script = """
import resource, sys, numpy as np, scipy.io
from pixris import InputError
from pixris.files import save_arrays
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
try:
    save_arrays(sys.argv[1], a=1, table=np.random.default_rng(0).random(50_000), b=2)
except InputError as error:
    print(error)
"""
    save_arrays(tmp_path / name, old=np.ones(3))
    old = (tmp_path / name).read_bytes()
    done = subprocess.run([sys.executable, "-c", script, tmp_path / name], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == (f"cannot write {tmp_path / name}: File too large\n", "")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [old]
