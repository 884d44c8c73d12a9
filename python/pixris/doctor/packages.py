"""Checks of the Python packages that the library needs."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

from pixris.doctor.finding import Finding
from pixris.doctor.probe import probe
from pixris.support.extras import INSTALLER_VARIABLE

# As in pyproject.toml, which a CMake install does not keep. Name -> (module, oldest version).
REQUIRED = {
    "numpy": ("numpy", "1.24"),
    "scipy": ("scipy.linalg", "1.11"),
    "numba": ("numba", "0.59"),
    "pyzmq": ("zmq", "24"),
    "matplotlib": ("matplotlib", "3.7"),
    "h5py": ("h5py", "3.8"),
    "scikit-rf": ("skrf", "1.0"),
    "sigmf": ("sigmf", "1.2"),
    "pyserial": ("serial", "3.5"),
    "threadpoolctl": ("threadpoolctl", "3.1"),
    "tqdm": ("tqdm", "4.64"),
}
PIP = f"{shlex.quote(sys.executable)} -m pip install"

_BLAS = """
import numpy, threadpoolctl
try:
    from numpy._core._multiarray_umath import __cpu_features__ as features
except ImportError:
    from numpy.core._multiarray_umath import __cpu_features__ as features
kernels = [pool.get("architecture") for pool in threadpoolctl.threadpool_info()]
result = [kernels, features.get("AVX2") and features.get("FMA3")]
"""


def check_packages() -> Iterator[Finding]:
    with ThreadPoolExecutor(4) as pool:
        yield from pool.map(check_package, REQUIRED)
    if find_spec("torch") is None:
        text = "not installed; only the paper's beamformer and DNN training need it"
        yield Finding("note", "torch", text, _how_to_get("torch"))
    if find_spec("distributed") is None:
        text = "not installed; only `pixris study --scheduler` needs it"
        yield Finding("note", "dask", text, _how_to_get("distributed"))
    if shutil.which("nec2c") is None:
        yield Finding("note", "nec2c", "not installed; only element design needs it", "apt install nec2c")


def _how_to_get(package: str) -> str:
    return (
        "none: ./run installs it when it is needed"
        if INSTALLER_VARIABLE in os.environ
        else f"{PIP} {package}"
    )


def check_package(name: str) -> Finding:
    module, oldest = REQUIRED[name]
    top = module.partition(".")[0]
    found = probe(f"import {module}\nresult = str({top}.__version__)")
    wanted = f"'{name}>={oldest}'"
    if found.lacks(top):
        return Finding("error", name, "not installed", f"{PIP} {wanted}")
    if found.error and name != "numpy" and probe("import numpy").error:
        return Finding("error", name, "does not import, and neither does NumPy", "mend NumPy first")
    if found.error:
        # Without --no-deps, pip would also move NumPy to a version that GNU Radio may not take.
        fix = f"{PIP} --force-reinstall --no-deps {wanted}"
        return Finding("error", name, f"does not import: {found.error}", fix)
    if _numbers(found.result) < _numbers(oldest):
        return Finding("error", name, f"{found.result} is older than {oldest}", f"{PIP} {wanted}")
    return Finding("ok", name, found.result)


def check_blas() -> Iterator[Finding]:
    found = probe(_BLAS)
    if found.error:  # `check_packages` names the cause.
        return
    kernels, has_avx2 = found.result
    if has_avx2 and "Prescott" in kernels:
        text = "OpenBLAS takes this processor for a Prescott, so matrix products are several times slower"
        yield Finding("warning", "BLAS", text, "export OPENBLAS_CORETYPE=Haswell")
    elif any(kernels):
        yield Finding("ok", "BLAS", f"{next(filter(None, kernels))} kernels")


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]
