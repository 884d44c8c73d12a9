"""Run wire models over a perfect ground at z = 0 through nec2c, and read its printed results."""

from __future__ import annotations

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pixris.errors import InputError

_COPPER_S_PER_M = 5.8e7
_OPEN_OHM = 1e10
_TIMEOUT_S = 1800
_NUMBER = r"-?\d+\.\d+(?:E[-+]\d+)?"


@dataclass(frozen=True, eq=False)
class WireModel:
    """Copper wires of one segment each.

    Attributes:
        wires: end points in metres, [W, 2, 3]; current counts from the first end to the second.
        loads_ohm: series impedance by wire index; an open is infinity.
    """

    wires: np.ndarray
    radius_m: float
    frequency_hz: float
    loads_ohm: Mapping[int, complex]

    def drive(self, ports: np.ndarray, theta: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Put 1 V in series with each of the P wires `ports` in turn.

        Returns the currents [P driven, W] and the far fields [P, θ, φ, 2] on the even grid `theta`, `phi`.
        """
        return self.solve(ports, np.zeros((0, 3)), theta, phi)

    def scatter(self, waves: np.ndarray, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """Return the wires' far fields [I, θ, φ, 2] for I plane waves of 1 V/m, without the ground's echo.

        A row of `waves` [I, 3] is θ and φ of where the wave comes from, and the angle of its electric
        field from the θ unit vector towards the φ one, in radians.
        """
        return self.solve(np.zeros(0, int), waves, theta, phi)[1]

    def solve(
        self, ports: np.ndarray, waves: np.ndarray, theta: np.ndarray, phi: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`drive` and `scatter` with one factorisation: currents [P, W] and far fields [P + I, θ, φ, 2]."""
        pattern = _pattern_card(theta, phi)
        sources = [f"EX 0 {port + 1} 1 0 1 0\n{pattern}" for port in ports]
        lights = [f"EX 1 1 1 0 {t:.6f} {p:.6f} {tilt:.6f}\n{pattern}" for t, p, tilt in np.degrees(waves)]
        output = self._run([*sources, "PT -1", *lights])
        rows = _read_tables(output, "CURRENTS AND LOCATION", len(ports), len(self.wires))
        return rows[..., 0] + 1j * rows[..., 1], _read_fields(output, len(ports) + len(waves), theta, phi)

    def deck(self, requests: Iterable[str] = ()) -> str:
        """Return the NEC-2 input: the model, then the `requests` cards."""
        cards = ["CM gr-pixris", "CE"]
        for tag, ends in enumerate(self.wires.reshape(-1, 6), 1):
            cards.append(f"GW {tag} 1 " + " ".join(f"{value:.7g}" for value in (*ends, self.radius_m)))
        cards += ["GE 1", "GN 1", f"FR 0 1 0 0 {self.frequency_hz / 1e6:.9g} 0"]
        cards.append(f"LD 5 0 0 0 {_COPPER_S_PER_M:g}")
        for wire, load in self.loads_ohm.items():
            load = complex(_OPEN_OHM if np.isinf(load) else load)
            cards.append(f"LD 4 {wire + 1} 1 1 {load.real:.7g} {load.imag:.7g}")
        return "\n".join([*cards, *requests, "EN", ""])

    def _run(self, requests: Iterable[str]) -> str:
        program = shutil.which("nec2c")
        if program is None:
            raise InputError("the solver nec2c is not on the PATH; on Debian: sudo apt install nec2c")
        with tempfile.TemporaryDirectory(prefix="pixris-nec-") as folder:
            Path(folder, "in.nec").write_text(self.deck(requests))
            # nec2c refuses long paths, so it runs in the folder.
            command = [program, "-i", "in.nec", "-o", "out.txt"]
            try:
                done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                raise InputError(f"nec2c did not finish in {_TIMEOUT_S} s") from None
            result = Path(folder, "out.txt")
            output = result.read_text(errors="replace") if result.exists() else ""
        if done.returncode:
            reason = " ".join((done.stderr or output[-200:]).split())
            raise InputError(f"nec2c failed with status {done.returncode}: {reason}")
        return output


def _pattern_card(theta: np.ndarray, phi: np.ndarray) -> str:
    starts = np.degrees([theta[0], phi[0]])
    steps = np.degrees([np.ptp(angles) / max(len(angles) - 1, 1) for angles in (theta, phi)])
    return f"RP 0 {len(theta)} {len(phi)} 1000 " + " ".join(f"{value:.6f}" for value in (*starts, *steps))


def _read_tables(output: str, title: str, count: int, length: int) -> np.ndarray:
    """Return the last four columns, [count, length, 4], of the tables printed under `title`."""
    rows = []
    for section in output.split(title)[1:]:
        lines = section.split("\n", length + 10)[:-1]
        first = next((at for at, line in enumerate(lines) if len(re.findall(_NUMBER, line)) >= 8), len(lines))
        rows += [row for line in lines[first : first + length] if len(row := line.rsplit(None, 4)[1:]) == 4]
    if len(rows) != count * length:
        raise InputError(f"nec2c printed {len(rows)} usable rows of {title.lower()}, not {count * length}")
    try:
        values = np.array(rows, dtype=float).reshape(count, length, 4)
    except ValueError:
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise InputError(f"nec2c printed {title.lower()} that are not numbers")
    return values


def _read_fields(output: str, count: int, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    rows = _read_tables(output, "RADIATION PATTERNS", count, len(theta) * len(phi))
    fields = rows[..., ::2] * np.exp(1j * np.radians(rows[..., 1::2]))
    return fields.reshape(count, len(phi), len(theta), 2).swapaxes(1, 2)
