import errno
import os
import random
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from pixris.control import Label, open_driver
from pixris.control.drivers import spi
from pixris.errors import InputError

HAND = Label("test")
WIRING = Path(__file__).parents[1] / "fixtures/wiring-v1.toml"


class Chain:
    """spidev with shift registers behind it. It starts as another program left it, and clocks bit by bit."""

    def __init__(self, length):
        self.stages, self.latched = [1] * length, []
        self.settings = {1: 0b1011, 3: 16, 4: 125_000_000}
        self.present = True

    def ioctl(self, device, request, value):
        assert (request >> 30, request >> 16 & 0x3FFF, request >> 8 & 0xFF) == (1, len(value), ord("k"))
        assert len(value) == {1: 1, 3: 1, 4: 4}[request & 0xFF]
        self.settings[request & 0xFF] = int.from_bytes(value, sys.byteorder)

    def write(self, device, data):
        if not self.present:
            raise OSError(errno.ESHUTDOWN, "the adapter is gone")
        assert self.settings[1] == 0 and self.settings[3] == 8 and self.settings[4] <= 20_000_000
        assert len(data) <= 4096
        for bit in "".join(f"{byte:08b}" for byte in data):
            self.stages = [int(bit), *self.stages[:-1]]
        self.latched.append(self.stages)  # Chip select rises after each write.
        return len(data)


@pytest.fixture
def attach(tmp_path, monkeypatch):
    def open_chain(length, options):
        chain = Chain(length)
        monkeypatch.setattr(spi, "fcntl", chain)
        monkeypatch.setattr(spi, "os", SimpleNamespace(**vars(os) | {"write": chain.write}))
        (tmp_path / "spidev0.0").touch()
        return chain, open_driver(f"spi:{tmp_path}/spidev0.0,{options}")

    return open_chain


@pytest.mark.parametrize("seed", range(8))
def test_any_wiring_gives_each_element_its_state_in_one_latch(attach, tmp_path, seed):
    rng = random.Random(seed)
    count = rng.randint(1, 40)
    length = 8 * (count // 2 + rng.randint(1, 3))
    used = rng.sample(range(length), 4 * count)
    outputs = [used[n::count] for n in range(count)]
    low = seed % 2
    text = f"Outputs = {outputs}\r\nlength = {length}\r\ninverted = {'true' if low else 'false'}"
    (tmp_path / "map.toml").write_text(text, encoding="utf-16" if seed > 3 else "utf-8")
    chain, driver = attach(length, f"wiring={tmp_path}/map.toml")
    states = tuple(rng.choices(range(16), k=count))
    with driver:
        driver.latch(states, HAND)
    (levels,) = chain.latched
    assert tuple(sum((levels[at] ^ low) << bit for bit, at in enumerate(row)) for row in outputs) == states


def test_version_1_wiring_still_reads(attach):
    chain, driver = attach(24, f"wiring={WIRING}")
    with driver:
        assert (driver.elements, driver.state_count) == (2, 4)
        driver.latch((2, 3), HAND)
    assert [output for output, level in enumerate(chain.latched[0]) if level] == [2, 3, 9]


def test_the_plain_order_survives_an_adapter_that_returns(attach):
    chain, driver = attach(16, "elements=3,speed_hz=2e6")
    with driver:
        chain.present = False
        with pytest.raises(OSError, match="gone"):
            driver.latch((0, 0, 0), HAND)
        chain.present, chain.settings[1] = True, 3
        driver.latch((1, 2, 12), HAND)
    assert chain.latched == [[1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("outputs = [[0, 1], [1, 2]]", "1 appears twice"),
        ("outputs = [[0, 1], [2]]", "element 1 has 1"),
        ("outputs = [[0, 1.5]]", "whole numbers"),
        ("outputs = [[0, 40000]]", "0 to 32767"),
        ("outputs = [[0, 9]]\nlength = 8", "length"),
        ("outputs = [[0, 1]]\ncodes = [0, 4]", "codes"),
        ("outputs = [[0, 1]]\ninvert = true", "unknown key 'invert'"),
        ("version = 2", "version 1"),
        ('version = "1"', "without quotes"),
        ("version = 1", "outputs must"),
    ],
)
def test_a_bad_wiring_names_its_fault(attach, tmp_path, text, cause):
    (tmp_path / "map.toml").write_text(text)
    with pytest.raises(InputError, match=f"map.toml: .*{cause}"):
        attach(8, f"wiring={tmp_path}/map.toml")


def test_a_file_that_is_no_spi_device_is_left_alone(tmp_path):
    (path := tmp_path / "notes.txt").write_text("notes")
    with pytest.raises(InputError, match="as an SPI device"):
        open_driver(f"spi:{path},elements=2")
    assert path.read_text() == "notes"
