"""The power-only loop: its decisions, and its examples around a real controller."""

import runpy
import select
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from flowgraphs import ROOT, SMALL, blocks, collect, gr, pixris, post, running, wait_until
from sharing import compile_flowgraphs, examples

from pixris.channel import Drop, channel_of
from pixris.control import SurfaceWatcher
from pixris.control.transport import split_endpoint
from pixris.estimation.power import load_power_log
from pixris.estimation.power.loop import PowerLoop, Reading

yaml = pytest.importorskip("yaml")


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """The USRP example, compiled. The simulated radio pair takes the place of the two UHD blocks."""
    folder = tmp_path_factory.mktemp("power_only")
    graph = yaml.safe_load((ROOT / "examples/usrp_power_only.grc").read_text())
    graph["blocks"] = [block for block in graph["blocks"] if block["id"] != "uhd_usrp_sink"]
    source = next(block for block in graph["blocks"] if block["id"] == "uhd_usrp_source")
    # The address, which has no other use now, names the virtual surface.
    settings = {"surface_endpoint": "rx_address", "sample_rate": source["parameters"]["samp_rate"]}
    source.update(id="pixris_simulated_link", parameters=settings | {"overflows_per_s": "20"})
    graph["connections"] = [["source" if x == "sink" else x for x in row] for row in graph["connections"]]
    (folder / "swapped.grc").write_text(yaml.safe_dump(graph))
    compile_flowgraphs(folder, [folder / "swapped.grc"])
    assert not any("uhd" in program.read_text() for program in folder.glob("*.py"))
    return folder


def true_dbfs(states):
    table = Drop(pixris.load_scenario("setup1"), 0).table(0)
    return 10 * np.log10(0.004**2 * (abs(channel_of(table, states)[..., 0, 0]) ** 2 + 0.2))


@contextmanager
def held_up(endpoint):
    """A way to the virtual surface on which every tenth latch comes 30 ms late, as on a busy computer."""

    def relay():
        with listener.accept()[0] as near, socket.create_connection(split_endpoint(endpoint)) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with suppress(ConnectionError):
                while data := (source := select.select([near, far], [], [])[0][0]).recv(1 << 16):
                    if b'0,"states"' in data:
                        time.sleep(0.03)
                    (far if source is near else near).sendall(data)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, daemon=True).start()
        yield f"tcp://127.0.0.1:{listener.getsockname()[1]}"


def test_the_simulated_example_runs_to_its_end(tmp_path):
    command = [sys.executable, examples() / "power_only.py", "--readings", "30", "--log-file", "log.npz"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100, check=True)
    assert "readings 30" in done.stdout and "fitted_dbm" in done.stdout
    assert len(load_power_log(tmp_path / "log.npz", pixris.load_scenario("setup1")).states) == 30


def test_the_usrp_example_reads_true_powers_and_leaves_a_better_state(programs):
    example = runpy.run_path(str(programs / "usrp_power_only.py"))["usrp_power_only"]
    with pixris.ControllerProcess() as controller, held_up(controller.surface_endpoint) as surface_endpoint:
        ends = {"endpoint": controller.endpoint, "rx_address": surface_endpoint}
        graph = example(**ends, readings=200, log_file=str(programs / "log.csv"))
        reports = collect(graph, graph.optimizer, "report")
        with running(graph):
            wait_until(lambda: reports)
        with SurfaceWatcher(controller.surface_endpoint) as surface:
            assert list(surface.latches(10)[-1].states) == reports[0].data.tolist()
    log = load_power_log(programs / "log.csv", graph.scenario)
    amplitudes = 10 ** (np.array([log.power_dbm, true_dbfs(log.states)]) / 20)
    assert len(log.states) == 200 and graph.meter.faults["overflow"] > 5
    assert abs(amplitudes[0] - amplitudes[1]).max() < 0.1 * amplitudes.mean()
    assert reports[0].meta["kept"] == "fitted"
    assert reports[0].meta["power_dbm"] == pytest.approx(true_dbfs(reports[0].data), abs=0.2)
    assert reports[0].meta["power_dbm"] > log.power_dbm.max() + 3


@pytest.mark.parametrize("count", [3, 30])
def test_the_best_reading_is_put_back_when_there_is_no_fit_or_it_loses(count):
    applied, rng = [], np.random.default_rng(0)

    def measure(states):
        applied.append(states)
        return Reading("measured", -40.0 if len(applied) == 2 else -50 - rng.random())

    loop = PowerLoop(SMALL, measure)
    for _ in range(count):
        loop.read_random(rng)
    states, figures = loop.choose()
    assert figures["kept"] == "best_reading" and ("reason" in figures) == (count == 3)
    assert states.tolist() == applied[1].tolist() == applied[-1].tolist()


def test_unconfirmed_states_give_no_reading_and_the_log_survives(tmp_path):
    graph, optimizer = gr.top_block(), pixris.power_optimizer(SMALL, log_file=str(tmp_path / "log.csv"))
    sent, reports = collect(graph, optimizer, "states"), collect(graph, optimizer, "report")
    with running(graph):
        for block, status in enumerate(["lost", "measured", "clipped", *["lost"] * 9]):
            wait_until(lambda block=block: len(sent) > block)
            post(optimizer, "reading", pixris.make_pdu([], block=block + 1, power_dbm=0.0))
            post(optimizer, "reading", pixris.make_pdu([], block=block, status=status, power_dbm=-40.0))
        wait_until(lambda: reports)
    assert reports[0].meta["kept"] == "nothing" and "lost" in reports[0].meta["reason"]
    assert load_power_log(tmp_path / "log.csv", SMALL).states.tolist() == [sent[1].data.tolist()]


def test_the_meter_answers_a_lost_or_overtaken_state_without_a_power():
    graph, meter = gr.top_block(), pixris.power_meter(250e3, settle_s=60)
    graph.connect(blocks.null_source(8), blocks.throttle(8, 1e5), meter)
    readings = collect(graph, meter, "reading")
    with running(graph, 64):
        for block, status in enumerate(["latched", "lost"]):
            post(meter, "acks", pixris.make_pdu([0, 1], block=block, status=status))
        wait_until(lambda: len(readings) == 2)
    assert [m.meta for m in readings] == [
        {"block": 0, "status": "interrupted"},
        {"block": 1, "status": "lost"},
    ]


def test_the_log_never_replaces_another_file(tmp_path):
    (tmp_path / "log.csv").write_text("pattern,power\n0xff,-40\n")
    with pytest.raises(ValueError, match="exists and is not a power log that pixris wrote"):
        pixris.power_optimizer(SMALL, log_file=str(tmp_path / "log.csv"))
