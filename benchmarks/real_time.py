"""The base station's CPU time, and whether it keeps up with radios whose clock never waits. Linux only.

`latency` runs setup 2 at 240 kS/s, and `throughput` runs b210 at 1 MS/s. Every user's queue is kept full.
The users and the air run in two other processes, and so take their share of the same cores.
"""

import argparse
import logging
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from statistics import median
from textwrap import indent
from typing import NamedTuple

from far_side import THREADS, Air, attach, elsewhere, serve_air, serve_users
from gnuradio import blocks, gr, pixris

DEFAULTS = {"latency": ("setup2", 240e3), "throughput": ("b210", 1e6)}
LEARNING, TRANSPORT, USERS, AIR = "estimator's process", "transport", "users", "air"
GIVE_UP_S, PROGRESS_S, SLOW_PATIENCE_S = 90, 10, 5.0


def threads(pid="self"):
    """Each thread's name, which is its block's, and its CPU seconds, by its id."""
    found = {}
    for task in Path(f"/proc/{pid}/task").glob("*"):
        with suppress(OSError):  # a thread may just have ended
            name = (task / "comm").read_text().strip().rstrip("0123456789")
            found[int(task.name)] = name, int((task / "schedstat").read_text().split()[0]) / 1e9
    return found


class Reading(NamedTuple):
    wall_s: float
    air: Air
    cpu: Counter
    counts: Counter


class Run:
    """A base station in this process, started on `stack`, and its far side."""

    def __init__(self, stack, scenario, switching, sample_rate, patience_s):
        controller = stack.enter_context(pixris.ControllerProcess())
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        self.base = base = pixris.base_station(
            scenario, controller.endpoint, switching, sample_rate=sample_rate
        )
        _, users_pid = stack.enter_context(elsewhere(serve_users, folder, scenario.users, sample_rate))
        air = elsewhere(serve_air, folder, scenario, base.frame, controller.surface_endpoint, patience_s)
        self._read_air, air_pid = stack.enter_context(air)
        graph, self._states, ours = gr.top_block(), blocks.message_debug(), threads()
        attach(graph, base, folder, -1, scenario.antenna_count)
        self._sockets = threads().keys() - ours.keys()
        graph.msg_connect(base, "status", blocks.message_debug(), "store")
        graph.msg_connect(base, "state", self._states, "store")
        graph.start()
        stack.callback(graph.wait)
        stack.callback(graph.stop)
        self._others = {LEARNING: base.estimator._remote._child[0].pid, USERS: users_pid, AIR: air_pid}

    @property
    def status(self):
        return self.base.monitor.status.text if self.base.monitor.status else "starting"

    def read(self):
        own, scheduler = threads(), self.base.scheduler
        # Threads that have ended are in the process's total.
        cpu = Counter(other=time.process_time() - sum(seconds for _, seconds in own.values()))
        for number, (name, seconds) in own.items():
            if number in self._sockets or name.startswith(THREADS):
                cpu[TRANSPORT] += seconds
            elif number != os.getpid():  # the main thread only fills the queues
                cpu[name] += seconds
        for name, pid in self._others.items():
            cpu[name] = sum(seconds for _, seconds in threads(pid).values())
        delivered = sum(user.counts["delivered_bytes"] for user in scheduler.sender.users)
        return Reading(time.monotonic(), self._read_air(), cpu, scheduler.counts + Counter(bytes=delivered))

    def searched_blocks(self):
        states = [pixris.read_pdu(self._states.get_message(i)) for i in range(self._states.num_messages())]
        return {state.block for state in states if state.meta["is_searched"]}

    def go(self, is_done, limit_s):
        """Keep the queues full until `is_done`, or for `limit_s` at most. Says whether it was done."""
        sender, packet = self.base.scheduler.sender, os.urandom(1500)
        told = start = time.monotonic()
        while not is_done() and (now := time.monotonic()) < start + limit_s:
            if now > told + PROGRESS_S:
                told = now
                print(f"  (after {now - start:.0f} s: {self.status})", file=sys.stderr)
            for user, queue in enumerate(sender.users):
                while queue.queued < 500_000:
                    sender.put(user, packet)
            time.sleep(0.1)
        return is_done()


def measure(scenario, args, sample_rate, patience_s):
    """Print the figures. Gives the loads of the base station, its estimator's process and its transport."""
    with ExitStack() as stack:
        for _ in range(args.busy):
            loop = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(loop.kill)
        run = Run(stack, scenario, args.switching, sample_rate, patience_s)
        started, counts, frame = time.monotonic(), run.base.scheduler.counts, run.base.frame
        if run.go(lambda: counts["searched"] > 0, GIVE_UP_S):
            print(f"The first searched state went out after {time.monotonic() - started:.0f} s.")
            before = run.read()
            run.go(lambda: counts["blocks"] >= before.counts["blocks"] + args.blocks, args.seconds)
            after = run.read()
            loads = report_cpu(before, after, frame)
            clock = "waits for the computer" if patience_s else "never waits"
            print(f"On a clock that {clock}, beside {args.busy} busy loops (load {os.getloadavg()[0]:.1f}):")
            report_pace(before, after, frame, run.searched_blocks())
            print(f"  Blocks prepared ahead, at the end: {run.base.scheduler.planner.lead.blocks}.")
            return loads
        print(f"No searched state went out in {GIVE_UP_S} s: {run.status}")
    if patience_s:
        sys.exit(1)
    print("This computer does not keep up. The CPU time is measured on a clock that waits for it.")
    return measure(scenario, args, sample_rate, SLOW_PATIENCE_S)


def report_cpu(before, after, frame):
    air_s, cpu = (after.air.now - before.air.now) / (4 * frame.symbol_rate), after.cpu - before.cpu
    learning, transport, users, air = (cpu.pop(name, 0) / air_s for name in (LEARNING, TRANSPORT, USERS, AIR))
    load, count = cpu.total() / air_s, air_s / frame.duration_s
    print(
        f"The base station takes {load:.2f} of a core; with its estimator's process, {load + learning:.2f}."
    )
    by_part = {name: round(1e3 * s / count, 1) for name, s in cpu.most_common() if s > 2e-4 * count}
    print(f"  CPU ms in each of {count:.0f} blocks of {1e3 * frame.duration_s:.0f} ms: {by_part}")
    user = users / frame.users
    print(f"  Its samples' transport takes {transport:.0%} more, each user {user:.0%} and the air {air:.0%}.")
    return load, learning, transport


def report_pace(before, after, frame, searched):
    """A block counts if the radio took both of its bursts. Time that the air lost counts against us."""
    period, rate, wall_s = 4 * frame.length, 4 * frame.symbol_rate, after.wall_s - before.wall_s
    numbers = range(before.air.now // period + 1, after.air.now // period + 1)
    spares = defaultdict(list)
    for first, spare in after.air.bursts:
        spares[first // period].append(spare / rate)
    least = {block: min(spares[block]) for block in numbers if len(spares[block]) == 2}
    good = sum(spare >= 0 and block in searched for block, spare in least.items())
    speed = (after.air.now - before.air.now) / rate / wall_s
    count = round(len(numbers) / min(speed, 1))
    print(f"  The air ran at {speed:.2f} of real time.")
    print(f"  {good} of {count} blocks, {good / count:.0%}, went out in time under a searched state.")
    if least:
        usual, worst = (1e3 * pick(least.values()) for pick in (median, min))
        print(f"  Their bursts were {usual:.0f} ms early at the median, and {worst:.0f} ms at the least.")
    counts = after.counts - before.counts
    share, kbit_s = counts["downlink"] / max(counts["symbols"], 1), 8e-3 * counts["bytes"] / wall_s
    print(f"  The downlink had {share:.0%} of the air time, and delivered {kbit_s:.0f} kbit/s.")


def load_at(commit):
    """What this benchmark printed at another commit, run now."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        command = [sys.executable, f"{folder}/benchmarks/real_time.py", "latency", "--blocks", "200"]
        settings = os.environ | {"PYTHONPATH": f"{folder}/python"}
        output = subprocess.check_output(command, env=settings, text=True, timeout=3 * GIVE_UP_S)
    print(f"At {commit}:", indent(output.rstrip(), "  | "), sep="\n")
    return float(re.search(r"([\d.]+) of a core", output)[1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=DEFAULTS)
    parser.add_argument("--scenario")
    parser.add_argument("--blocks", type=int, default=100, help="the most to measure")
    parser.add_argument("--seconds", type=float, default=40, help="the longest to measure")
    parser.add_argument("--switching", choices=["timed", "stepped"], default="timed")
    parser.add_argument("--fading", action="store_true", help="a new room in every block, not a still one")
    parser.add_argument("--busy", type=int, default=0, help="busy loops to run beside it")
    parser.add_argument("--patience", type=float, default=0, help="seconds for which the clock may wait")
    parser.add_argument("--against", metavar="COMMIT", help="also run that commit's `latency`")
    args = parser.parse_args()
    if args.against and (args.what != "latency" or args.scenario or args.busy):
        parser.error("--against compares plain `latency` runs, without --scenario or --busy")
    sys.stdout.reconfigure(line_buffering=True)
    logging.disable(logging.WARNING)
    name, sample_rate = DEFAULTS[args.what]
    scenario = replace(pixris.load_scenario(args.scenario or name), still=not args.fading)
    load, learning, transport = measure(scenario, args, sample_rate, args.patience)
    if args.against:
        other = load_at(args.against)
        ratio, with_learning, with_transport = ((load + more) / other for more in (0, learning, transport))
        print(f"At {args.against} it was {other:.2f}, without its learning process.")
        print(f"  The ratio is {ratio:.2f}, or {with_learning:.2f} with our estimator's process.")
        # The first release's figure counts the stock blocks that stood for its radio.
        print(f"  With our samples' transport in place of that process, it is {with_transport:.2f}.")


if __name__ == "__main__":
    main()
