"""The container, without GNU Radio: what is written comes back, also after a kill or a full disk."""

import json
import signal
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given, settings
from hypothesis import strategies as st

from pixris import Scenario
from pixris.capture import CaptureWriter, load_capture
from pixris.cli import main
from pixris.errors import InputError
from pixris.estimation import Soundings
from pixris.link import Frame
from pixris.link.pilots import pilot_matrix
from pixris.recording import SampleWriter, SymbolWriter, journal, open_recording, to_capture

pytestmark = pytest.mark.filterwarnings("error:.*(extension|Data source)")

FIXTURES = Path(__file__).parents[1] / "fixtures"
SCENARIO = Scenario(users=2, antennas=(3, 1), rows=2, columns=2, element_source="phase:4")
FRAME = Frame(users=2, soundings=3, gap=1, confirmation_repeats=2, turnaround=1, downlink=64)
FIRST = 10**12


def truth(number):
    """A block's channels [3, M, K] and its states [4, N], the chosen one last."""
    y = (np.arange(18).reshape(3, 3, 2) + 1) * np.exp(1j * (number % 1000))
    return y, (np.arange(16).reshape(4, 4) // 3 + number) % 4


def write_block(writer, number):
    y, states = truth(number)
    symbols = np.zeros((FRAME.length, 3), np.complex64)
    for slot, channel in zip(FRAME.sounding_slots, y, strict=True):
        symbols[slot.pilots : slot.stop] = pilot_matrix(2) @ channel.T
    writer.begin_block(number, noise_power=0.25)
    writer.write(symbols[:20])
    for slot, row in enumerate(states):
        writer.add_ack(number, slot, "latched", row, 0.001)
    writer.write(symbols[20:])


def record(path, numbers, **options):
    with SymbolWriter(path, SCENARIO, FRAME, **options) as writer:
        for number in numbers:
            write_block(writer, number)
    return writer


def assert_holds(capture, numbers):
    assert capture.block_numbers.tolist() == list(numbers)
    for number, block in zip(numbers, capture.blocks(), strict=True):
        y, states = truth(number)
        np.testing.assert_allclose(block.y, y, rtol=1e-5)
        assert (block.states == states[:3]).all() and block.noise_power == 0.25


def validated(name):
    file = sigmf.fromfile(f"{name}.sigmf-meta")
    file.validate()
    return file


def test_sigmf_reads_what_we_read(tmp_path):
    numbers = [FIRST, FIRST + 1, FIRST + 7]
    record(tmp_path / "run.1", numbers)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.1.sigmf-data", "run.1.sigmf-meta"]
    recording = open_recording(tmp_path / "run.1.sigmf-data")
    assert recording.is_complete and recording.frame == FRAME
    assert_holds(to_capture(recording), numbers)
    theirs = validated(tmp_path / "run.1")
    assert (theirs[:] == np.concatenate([recording.samples(block) for block in recording.blocks])).all()
    theirs.add_annotation(3, 5, {"core:label": "door opened"})
    theirs.tofile(tmp_path / "run.1", overwrite=True)
    assert_holds(to_capture(open_recording(tmp_path / "run.1")), numbers)


def test_only_latched_and_valid_slots_become_soundings(tmp_path):
    with SymbolWriter(tmp_path / "run", SCENARIO, FRAME) as writer:
        for number, statuses in enumerate([["latched", "late", "latched"], ["lost"] * 3, ["latched"]]):
            writer.begin_block(number)
            writer.mark_invalid(FRAME.sounding_slots[2].pilots, 1)
            writer.write(np.ones((FRAME.length, 3)))
            for slot, status in enumerate(statuses):
                writer.add_ack(number, slot, status, [slot + 1] * 4)
    (block,) = to_capture(open_recording(tmp_path / "run")).blocks()
    assert block.states.tolist() == [[1] * 4]


def test_a_number_that_came_twice_is_paired_with_nothing(tmp_path):
    record(tmp_path / "run", [5, 6, 5, 7])
    assert_holds(to_capture(open_recording(tmp_path / "run")), [6, 7])


def test_nothing_is_overwritten(tmp_path):
    record(tmp_path / "run", [1])
    with pytest.raises(InputError, match="never overwritten"):
        record(tmp_path / "run.sigmf-meta", [2])
    assert record(tmp_path / "run", [3], if_exists="number").name == str(tmp_path / "run-2")
    assert_holds(to_capture(open_recording(tmp_path / "run")), [1])
    record(tmp_path / "empty", [])
    assert not list(tmp_path.glob("empty*"))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from([0, 0, 1, 170, 999]), st.integers(1, 400)), max_size=8))
def test_raw_samples_keep_their_radio_time(tmp_path_factory, steps):
    name, period = tmp_path_factory.mktemp("raw") / "run", 2 * FRAME.length
    at, times = FIRST, []
    with SampleWriter(name, SCENARIO, FRAME, 2) as writer:
        for gap, count in [*steps, (0, period)]:
            times += range(at + gap, at := at + gap + count)
            writer.write(times[-count], np.outer(np.array(times[-count:]) - FIRST, [1, 1j, -1]))
    recording, found = open_recording(name), []
    for block in recording.blocks:
        for first, samples in recording.runs(block):
            found += range(first, first + len(samples))
            assert (samples[:, 0].real == np.arange(len(samples)) + (first - FIRST)).all()
            assert first // period == found[-1] // period == block.number
    assert found == [time for time in times if time < at // period * period]


def test_every_cut_of_the_files_opens_up_to_a_whole_block(tmp_path):
    writer = SymbolWriter(tmp_path / "run", SCENARIO, FRAME)
    for number in range(4):
        write_block(writer, number)
    data, log = tmp_path / "run.sigmf-data", tmp_path / "run.pixris-journal"
    samples, lines = data.read_bytes(), log.read_bytes()
    for size in range(len(samples) // 4, len(samples), 397):
        data.write_bytes(samples[:size])
        assert_holds(to_capture(open_recording(data)), range(size // (len(samples) // 4)))
    data.write_bytes(samples)
    for size in range(len(lines) // 2, len(lines), 37):
        log.write_bytes(lines[:size])
        whole = sum(line.startswith(b"block") for line in lines[:size].split(b"\n")[:-1])
        assert_holds(to_capture(open_recording(data)), range(whole))
    log.unlink()
    with pytest.raises(InputError, match="pixris-journal, which is missing"):
        open_recording(data)
    writer.close()


def keep_writing(folder, limit):
    """The child of the next test: it writes until it is killed, or well past a limit on its files' size."""
    import resource

    if limit:
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    with (
        SymbolWriter(f"{folder}/run", SCENARIO, FRAME) as writer,
        CaptureWriter(f"{folder}/capture.npz", SCENARIO, 3) as sink,
    ):
        for number in range(300 if limit else 30_000):
            write_block(writer, number)
            sink.add(number, Soundings(truth(number)[0], truth(number)[1][:3], 0.25))
            if number == 20:
                print("started", flush=True)
    print(json.dumps([writer.blocks, writer.error, sink.blocks, sink.error]))


@pytest.mark.parametrize("limit", [0, 30_001], ids=["killed", "disk full"])
def test_a_process_that_is_cut_off_leaves_its_whole_blocks(tmp_path, limit):
    code = f"import test_recording_files as t; t.keep_writing({str(tmp_path)!r}, {limit})"
    with subprocess.Popen([sys.executable, "-c", code], cwd=Path(__file__).parent, stdout=-1) as child:
        assert child.stdout.readline() == b"started\n"
        if not limit:
            child.kill()
        output = child.stdout.read()
    assert child.returncode == (0 if limit else -signal.SIGKILL)
    recording, capture = open_recording(tmp_path / "run"), load_capture(tmp_path / "capture.npz")
    count = len(recording.blocks)
    assert not recording.is_complete
    assert_holds(to_capture(recording), range(count))
    assert_holds(capture, range(len(capture.y)))
    if limit:
        assert json.loads(output) == [count, "File too large", len(capture.y), "File too large"]
        assert validated(tmp_path / "run").sample_count == count * FRAME.length
        assert count == limit // (FRAME.length * 3 * 8)
    else:
        assert min(count, len(capture.y)) > 20


def test_memory_does_not_grow_with_the_recording(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "ACK_WINDOW", 16)

    def peak(count):
        tracemalloc.start()
        try:
            record(tmp_path / str(count), range(count))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(40) + 100_000 > peak(400)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"1.1.0"', '"2.0.0"', "needs a newer gr-pixris"),
        ('"name": "pixris"', '"name": "other"', "no pixris extension"),
        ("cf32_le", "ci16_le", "must be cf32_le"),
        ('"gap"', '"novelty"', "novelty needs a newer"),
        ('"states":[0', '"states":[9', "do not fit"),
        ('"states":[0', '"states":[-1', "whole numbers"),
        ('"core:sample_count":', '"core:sample_count":-', "sample_count"),
        ('"pixris:frame"', '"x"', "no 'pixris:frame'"),
        ("]\n}", "", "damaged"),
    ],
)
def test_bad_metadata_is_named(tmp_path, old, new, message):
    record(tmp_path / "run", [0])
    meta = tmp_path / "run.sigmf-meta"
    meta.write_text(meta.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        open_recording(meta)


def test_a_mismatch_is_refused(tmp_path, capsys):
    record(tmp_path / "run", range(3))
    recording = open_recording(tmp_path / "run")
    recording.check(replace(SCENARIO, snr_db=3), replace(FRAME, modulation="16qam"))
    recording.check(replace(SCENARIO, row_pitch_m=SCENARIO.pitch_m))
    with pytest.raises(InputError, match=r"row_pitch_m is [\d.]+ in the recording but 0.013"):
        recording.check(replace(SCENARIO, row_pitch_m=0.013))
    with pytest.raises(InputError, match=r"rows is 2 in the recording but 4.*gap is 1 in .* but 2"):
        recording.check(replace(SCENARIO, rows=4, columns=1), replace(FRAME, gap=2))
    assert main(["solve", "setup1", str(tmp_path / "run"), "-o", str(tmp_path / "out.npz")]) != 0
    assert "does not match" in capsys.readouterr().err
    assert main(["solve", "setup1", str(tmp_path / "run"), "-o", str(tmp_path / "run.sigmf-data")]) != 0
    assert "overwrite" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_capture_grows_block_by_block(tmp_path, suffix):
    for name in ("capture", "capture-2"):
        with CaptureWriter(tmp_path / f"capture{suffix}", SCENARIO, 5, "number") as sink:
            for number in (FIRST, FIRST + 2):
                sink.add(number, Soundings(truth(number)[0], truth(number)[1][:3], 0.25))
        assert_holds(load_capture(tmp_path / f"{name}{suffix}"), [FIRST, FIRST + 2])
    assert len(list(tmp_path.iterdir())) == 2


def test_version_1_still_opens():
    for name in ("recording_v1", "recording_cut_v1"):
        assert_holds(to_capture(open_recording(FIXTURES / name)), [FIRST, FIRST + 2])
    assert_holds(load_capture(FIXTURES / "capture_cut_v1.npz"), [FIRST, FIRST + 2])
    raw = open_recording(FIXTURES / "recording_raw_v1")
    assert [(first, len(samples)) for first, samples in raw.runs(raw.blocks[0])] == [(840, 10), (1000, 8)]
    assert validated(FIXTURES / "recording_raw_v1").get_captures()[1]["core:global_index"] == 1000


def test_version_1_1_opens_with_its_layout():
    recording = open_recording(Path(__file__).parents[1] / "fixtures" / "recording_raw_v1_1")
    [block] = recording.blocks
    assert block.layout == (3, 62, 4, False) and block.layout.of(recording.frame).soundings == 3
    np.testing.assert_array_equal(recording.samples(block)[:, 0], np.arange(8))
