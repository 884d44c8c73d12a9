import io
import zipfile

import h5py
import numpy as np
import pytest

from pixris import InputError
from pixris.files import atomic_write, save_arrays
from pixris.files.arrays import load_arrays

DATA = np.arange(24).reshape(2, 3, 4) * (1 + 2j)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyError), atomic_write(tmp_path / "a") as file:
        file.write(b"new")
        raise KeyError
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_arrays_come_back_and_a_cut_file_is_named(tmp_path, name):
    path = tmp_path / name
    save_arrays(path, Y=DATA)
    assert np.array_equal(load_arrays(path)["y"], DATA)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="truncated"):
        load_arrays(path)


def test_matlab_7_3_is_column_major_with_split_complex_parts(tmp_path):
    stored = np.empty(DATA.T.shape, [("real", "f8"), ("imag", "f8")])
    stored["real"], stored["imag"] = DATA.T.real, DATA.T.imag
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file.create_dataset("y", data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with open(tmp_path / "a.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert np.array_equal(load_arrays(tmp_path / "a.mat")["y"], DATA)


def test_pickles_are_never_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", y=np.array([{}], object))
    with pytest.raises(InputError, match="pickled"):
        load_arrays(tmp_path / "a.npz")


def test_huge_declared_arrays_are_refused_unread(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<c16", "fortran_order": False, "shape": (10**12,)}
    )
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("y.npy", header.getvalue())
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file.create_dataset("y", (10**6, 10**6), "f8", compression="gzip")
    for name in ("a.npz", "a.mat"):
        with pytest.raises(InputError, match="over the limit"):
            load_arrays(tmp_path / name)


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_a_compressed_bomb_is_refused(tmp_path, monkeypatch, name):
    save_arrays(tmp_path / name, y=np.zeros(10**6))
    monkeypatch.setattr("pixris.files.arrays.MAX_BYTES", 10**5)
    with pytest.raises(InputError, match="unpacks to"):
        load_arrays(tmp_path / name)
