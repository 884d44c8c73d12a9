import json

import numpy as np
import pytest
from flowgraphs import SHORT, SMALL, collect, pixris, post, running
from gnuradio.pixris._closed_loop import ClosedLoop

from pixris.cli import main


def run_loop(cut, disturb=None):
    with pixris.ControllerProcess() as controller:
        loop = ClosedLoop(SMALL, SHORT, controller.endpoint, controller.surface_endpoint, blocks=6, seed=2)
        reports, truths = collect(loop, loop.receivers, "report"), collect(loop, loop.downlink, "truth")
        with running(loop, cut):
            if disturb:
                disturb(loop)
            loop.wait()
    return [(t.meta["states"].tolist(), r.data.tolist()) for t, r in zip(truths, reports, strict=True)], loop


def test_a_seeded_run_repeats_exactly_whatever_the_cuts_and_stray_messages():
    def disturb(loop):
        for block, port in [(loop.estimator, "paired"), (loop.publisher, "states"), (loop.buffer, "acks")]:
            post(block, port, pixris.make_pdu([np.nan], block=1, slot=0))

    first, loop = run_loop(100_000)
    assert (len(first), loop.faults()) == (6, {})
    second, loop = run_loop(3, disturb)
    assert second == first
    assert sum(loop.faults().values()) == 3


def demo(folder, *flags):
    assert main(["demo", "--out", str(folder), "--scenario", "setup1", "--seed", "1", *flags]) == 0
    return json.loads((folder / "summary.json").read_text())


def test_the_demo_beats_every_baseline_and_measures_the_true_sinr(tmp_path):
    summary = demo(tmp_path, "--blocks", "30")
    rates = summary["sum_rate"]
    assert rates.pop("proposed") > 1.1 * max(rates.values())
    assert (summary["blocks"], summary["states_sent"], summary["states_acknowledged"]) == (30, 510, 510)
    measured, computed = (
        np.array(summary["by_block"][f"sinr_{kind}_db"]) for kind in ("measured", "computed")
    )
    assert abs(measured - computed)[computed > 0].max() < 1
    assert summary["users"]["sinr_measured_db"] == pytest.approx(summary["users"]["sinr_computed_db"], abs=1)
    assert summary["goodput"]["wrong_packets"] == 0 and sum(summary["goodput"]["optimised"]) > 0
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_the_gain_is_gone_with_the_link_cut(tmp_path):
    summary = demo(tmp_path, "--blocks", "30", "--cut-link")
    assert (summary["blocks"], summary["states_acknowledged"]) == (30, 0)
    assert summary["sum_rate"]["proposed"] < summary["sum_rate"]["best_sounding"]


def test_the_demo_says_when_its_folder_is_a_file(tmp_path, capsys):
    (tmp_path / "result.json").write_text("mine")
    assert main(["demo", "--out", str(tmp_path / "result.json")]) == 1
    assert "result.json is not a writable folder" in capsys.readouterr().err
    assert (tmp_path / "result.json").read_text() == "mine"


def test_by_default_the_demo_serves_every_user_and_sends_a_file(tmp_path, capsys):
    source, out = tmp_path / "notes.bin", tmp_path / "out"
    source.write_bytes(np.random.default_rng(0).bytes(60_000))
    command = ["demo", "--out", str(out), "--send", str(source)]
    assert main(command) == 0
    summary = json.loads((out / "summary.json").read_text())
    assert [(out / f"user{k}" / source.name).read_bytes() for k in range(2)] == [source.read_bytes()] * 2
    goodput = summary["goodput"]
    assert goodput["delivered_bytes"] == [60_000] * 2 and (summary["precoder"], summary["fair"]) == (
        "wmmse",
        True,
    )
    assert min(goodput["optimised"]) == pytest.approx(8 * 60_000 / goodput["air_time_s"])
    assert min(goodput["fixed"]) > 0 and sum(goodput["optimised"]) > 1.2 * sum(goodput["fixed"])
    assert "surface optimised  surface fixed" in capsys.readouterr().out

    assert main([*command[:-1], str(out / "demo.png")]) == 1
    assert "would overwrite the input" in capsys.readouterr().err

    # An earlier copy may be replaced, but only by a whole one.
    earlier = source.read_bytes()
    source.write_bytes(bytes(60_000))
    assert main([*command, "--blocks", "2"]) == 1
    assert "of 60,000 bytes, so no copy was written" in capsys.readouterr().err
    assert [path.read_bytes() for path in (out / "user0").iterdir()] == [earlier]
    (out / "user1" / source.name).write_text("mine")
    assert main(command) == 1 and "is not a copy that the demo received" in capsys.readouterr().err
    assert main([*command[:-1], str(tmp_path / "absent")]) == 1 and "No such file" in capsys.readouterr().err
