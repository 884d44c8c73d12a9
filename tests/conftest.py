import gc
import hashlib
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings
from sharing import FOLDER_VARIABLE, once

# Tests run in parallel processes, where threaded BLAS only contends.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="pixris-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ[FOLDER_VARIABLE] = folder.name


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported here stays to the end, so the garbage collector need not walk it again and again."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session")
def shared_data():
    """The folder of outside test data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is absent")
    return folder


@pytest.fixture
def shared_nec(monkeypatch):
    """NEC-2 solves a deck once for all the tests that ask for this."""
    from pixris.element.design.nec import WireModel

    def run(model, requests, solve=WireModel._run):
        name = hashlib.sha256(model.deck(requests).encode()).hexdigest()
        folder = once(name, lambda folder: (folder / "out").write_text(solve(model, requests)))
        return (folder / "out").read_text()

    monkeypatch.setattr(WireModel, "_run", run)
