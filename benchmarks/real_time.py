"""The base station's CPU time, with its users on stand-in radios whose clock never waits. Linux only.

`latency` runs setup 2 at 240 kS/s, and `throughput` runs b210 at 1 MS/s. Every user's queue is kept full.
"""

import argparse
import logging
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from gnuradio import blocks, gr, pixris

DEFAULTS = {"latency": ("setup2", 240e3), "throughput": ("b210", 1e6)}
# Threads are named after their blocks.
USERS, AIR = ("beacon_", "user_"), ("standin_s",)
MAIN, LEARNING = "main", "estimator's process"
WARM_UP_BLOCKS = 10


def thread_times(pid="self"):
    """CPU seconds by thread name."""
    times = Counter()
    for task in Path(f"/proc/{pid}/task").glob("*"):
        with suppress(OSError):  # a thread may just have ended
            name = MAIN if task.name == str(os.getpid()) else (task / "comm").read_text().strip()
            times[name.rstrip("0123456789")] += int((task / "schedstat").read_text().split()[0]) / 1e9
    return times


def reading(link):
    """CPU seconds by part, the scheduler's counts, the bytes delivered, and the clocks."""
    cpu, scheduler = thread_times(), link.base.scheduler
    cpu["other"] += time.process_time() - cpu.total()  # threads that have ended
    cpu[LEARNING] = thread_times(link.base.estimator._remote._child[0].pid).total()
    counts = Counter(scheduler.counts)
    counts["bytes"] = sum(user.counts["delivered_bytes"] for user in scheduler.sender.users)
    counts["air_s"], counts["wall_s"] = link.air.now / link.air.sample_rate, time.monotonic()
    counts["late_bursts"] = sum(link.base.transmitter.faults[kind] for kind in ("time_error", "underflow"))
    return cpu, counts


def run_to(link, is_done, limit_s=600):
    sender, packet, end = link.base.scheduler.sender, os.urandom(1500), time.monotonic() + limit_s
    while not is_done():
        if time.monotonic() > end:
            sys.exit(f"gave up: {link.base.monitor.status.text}")
        for user, queue in enumerate(sender.users):
            while queue.queued < 500_000:
                sender.put(user, packet)
        time.sleep(0.1)


def measure(scenario, args, sample_rate):
    with ExitStack() as stack:
        controller = stack.enter_context(pixris.ControllerProcess())
        air = {"patience_s": args.patience, "overflows_per_s": 0}
        ends = controller.endpoint, controller.surface_endpoint
        link = pixris.standin_link(scenario, *ends, "b210", args.switching, sample_rate=sample_rate, air=air)
        graph, scheduler = gr.top_block(), link.base.scheduler
        graph.msg_connect(link, "status", blocks.message_debug(), "store")
        graph.start()
        stack.callback(graph.wait)
        stack.callback(graph.stop)
        # The estimator's process imports and compiles first, and then has the whole room to learn.
        run_to(link, lambda: scheduler.counts["searched"] >= WARM_UP_BLOCKS)
        for _ in range(args.busy):
            loop = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(loop.kill)
        before = reading(link)
        run_to(link, lambda: scheduler.counts["blocks"] >= before[1]["blocks"] + args.blocks)
        cpu, counts = (after - earlier for after, earlier in zip(reading(link), before, strict=True))
    return cpu, counts, link.frame


def report(cpu, counts, frame):
    air_s, count = counts["air_s"], counts["air_s"] / frame.duration_s
    others = {group: sum(s for name, s in cpu.items() if name.startswith(group)) for group in (USERS, AIR)}
    base = {name: s for name, s in cpu.items() if not name.startswith((*USERS, *AIR, MAIN))}
    total = sum(base.values()) / air_s
    load = total - cpu[LEARNING] / air_s
    print(f"The base station takes {load:.2f} of a core; with its estimator's process, {total:.2f}.")
    by_part = {name: round(1e3 * s / count, 1) for name, s in base.items() if s > 2e-4 * count}
    print(f"  CPU ms in a block of {1e3 * frame.duration_s:.0f} ms: {by_part}")
    user, air = others[USERS] / frame.users / air_s, others[AIR] / air_s
    print(f"  Each user takes {user:.0%}, and the stand-in {air:.0%}.")
    speed, late = air_s / counts["wall_s"], counts["late_bursts"]
    print(f"  The air ran at {speed:.2f} of real time, and {late} bursts were late.")
    searched = counts["searched"] / max(count, counts["blocks"])
    print(f"  {searched:.0%} of {count:.0f} blocks went out under a searched state.")
    share, kbit_s = counts["downlink"] / counts["symbols"], 8e-3 * counts["bytes"] / air_s
    print(f"  The downlink had {share:.0%} of the air time, and delivered {kbit_s:.0f} kbit/s.")
    return load, total


def load_at(commit):
    """What this benchmark printed at another commit, run now."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        command = [sys.executable, f"{folder}/benchmarks/real_time.py", "latency", "--blocks", "200"]
        output = subprocess.check_output(
            command, env=os.environ | {"PYTHONPATH": f"{folder}/python"}, text=True
        )
    return float(re.search(r"([\d.]+) of a core", output)[1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=DEFAULTS)
    parser.add_argument("--scenario")
    parser.add_argument("--blocks", type=int, default=100)
    parser.add_argument("--switching", choices=["timed", "stepped"], default="timed")
    parser.add_argument("--fading", action="store_true", help="a new room in every block, not a still one")
    parser.add_argument("--busy", type=int, default=0, help="busy loops to run beside it")
    parser.add_argument(
        "--patience", type=float, default=0, help="the stand-in's, for a machine that is loaded"
    )
    parser.add_argument("--against", metavar="COMMIT", help="also run that commit's `latency`")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    name, sample_rate = DEFAULTS[args.what]
    scenario = replace(pixris.load_scenario(args.scenario or name), still=not args.fading)
    load, total = report(*measure(scenario, args, sample_rate))
    if args.against:
        other = load_at(args.against)
        print(f"At {args.against} it was {other:.2f}, also without its learning process.")
        print(f"  The ratio is {load / other:.2f}, or {total / other:.2f} if only ours is counted.")


if __name__ == "__main__":
    main()
