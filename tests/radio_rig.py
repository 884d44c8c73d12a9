"""The shipped USRP flowgraphs, compiled by grcc with only their UHD blocks swapped for the stand-in."""

import runpy
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np
import yaml
from flowgraphs import collect, pixris, running, wait_until
from gnuradio.pixris._closed_loop import ClosedLoop
from sharing import compile_flowgraphs, once

from pixris.channel import Drop, channel_of


def compile_swapped(examples):
    """Return each framed USRP example's class by name."""
    sources = sorted(path for path in examples.glob("usrp_*.grc") if "power_only" not in path.stem)

    def fill(folder):
        for source in sources:
            graph = yaml.safe_load(source.read_text())
            for block in graph["blocks"]:
                if block["id"].startswith("uhd_usrp_"):
                    block["id"] = block["id"].replace("uhd_usrp_", "pixris_standin_")
                    user = "user" if source.stem == "usrp_user" else "-1"
                    block["parameters"] = {"channels": block["parameters"]["nchan"], "user": user}
            (folder / source.name).write_text(yaml.safe_dump(graph))
        compile_flowgraphs(folder, [folder / source.name for source in sources])

    folder = once(f"swapped-{examples.name}", fill)
    programs = {source.stem: folder / f"{source.stem}.py" for source in sources}
    assert not any("uhd" in program.read_text() for program in programs.values())
    return {name: runpy.run_path(str(program))[name] for name, program in programs.items()}


class Rig:
    """A base station's flowgraph and each user's, around one stand-in air and a real controller."""

    def __init__(self, classes, name, scenario_file, controller, **air):
        self.scenario = pixris.load_scenario(scenario_file)
        self.frame = pixris.station_frame(self.scenario)
        self.air = pixris.standin_air(self.scenario, self.frame, controller.surface_endpoint, speed=20, **air)
        self.base = classes[name](endpoint=controller.endpoint, scenario_file=str(scenario_file))
        assert self.base.station.frame == self.frame
        self.users = [classes["usrp_user"](user=user) for user in range(self.scenario.users)]
        self.reports = [collect(user, user.terminal, "report") for user in self.users]
        self.air.patience.is_working = lambda: self.base.station.estimator.is_busy

    @contextmanager
    def running(self):
        with ExitStack() as stack:
            for graph in (*self.users, self.base):
                stack.enter_context(running(graph))
            yield self

    @property
    def block(self):
        return self.air.now // self.air.period

    def run_to(self, block):
        wait_until(lambda: self.block >= block, 200)

    def sinr(self, blocks):
        """Measured SINR [blocks, K]; 0 where nothing was delivered."""
        heard = [{m.block: 10 ** (m.meta["sinr_db"][0] / 10) for m in reports} for reports in self.reports]
        return np.array([[user.get(block, 0.0) for user in heard] for block in blocks])

    def rate(self, blocks):
        return np.log2(1 + self.sinr(blocks)).sum(axis=1).mean()


class WiredRig(Rig):
    """The same from the flowgraphs of the first release, which wire the inner blocks to a fixed frame."""

    def __init__(self, classes, name, scenario_name, controller, switching="timed", snr_db=None, **air):
        scenario = pixris.load_scenario(scenario_name)
        self.scenario = scenario if snr_db is None else replace(scenario, snr_db=snr_db)
        settings = {"scenario_file": scenario_name, "switching": switching}
        self.frame = radio_frame(scenario, switching)
        self.air = pixris.standin_air(self.scenario, self.frame, controller.surface_endpoint, **air)
        self.drop = Drop(self.scenario, air.get("seed", 0))
        self.base = classes[name](endpoint=controller.endpoint, **settings)
        assert self.base.frame == self.frame
        self.users = [classes["usrp_user"](user=user, **settings) for user in range(scenario.users)]
        self.paired = collect(self.base, self.base.buffer, "paired")
        self.reports = [collect(user, user.decoder, "report") for user in self.users]
        self.air.patience.is_working = lambda: self.base.estimator.is_busy

    def mismatches(self, message, user):
        """Each sounding's error [S] against the truth for its state, up to the user's one unknown factor."""
        states = message.meta["states"].reshape(len(message.data), -1)
        truth = channel_of(self.drop.table(message.block), states)[..., user] * self.air.base.receive_chains.T
        seen = message.data[..., user]
        fitted = truth * np.vdot(truth, seen) / np.vdot(truth, truth)
        return np.sum(abs(seen - fitted) ** 2, axis=1) / np.mean(np.sum(abs(seen) ** 2, axis=1))


def clean_rate(scenario, seed, scored):
    with pixris.ControllerProcess() as controller:
        frame, ends = pixris.Frame(users=scenario.users), (controller.endpoint, controller.surface_endpoint)
        loop = ClosedLoop(scenario, frame, *ends, blocks=scored.stop, seed=seed, precoding="wmmse", fair=True)
        reports = collect(loop, loop.receivers, "report")
        loop.run()
    return np.log2(1 + 10 ** (np.array([reports[b].meta["sinr_db"] for b in scored]) / 10)).sum(axis=1).mean()


def radio_frame(scenario, switching="timed"):
    return pixris.Frame(
        users=scenario.users,
        settle=2 if switching == "timed" else 720,
        gap=1200,
        turnaround=600,
        guard=3,
        reference_every=4 if switching == "timed" else 1,
        beacon=256,
        calibration=32 * scenario.antenna_count,
        ranging=48,
    )
