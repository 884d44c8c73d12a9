"""The base station's CPU time, and whether it keeps up, with its users on stand-in radios. Linux only.

`latency` runs setup 2 at 240 kS/s, and `throughput` runs b210 at 1 MS/s. Every user's queue is kept full.
The users and the air share the base station's interpreter lock, which real ones do not. So the link comes
up, and CPU and response times are measured, on a clock that waits for the computer. Then the clock stops
waiting: what keeps up there keeps up alone as well, but what does not may be the simulation's fault.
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
from statistics import median
from textwrap import indent

from gnuradio import blocks, gr, pixris
from response import Responses

DEFAULTS = {"latency": ("setup2", 240e3), "throughput": ("b210", 1e6)}
# Threads are named after their blocks.
USERS, AIR = ("beacon_", "user_"), ("standin_s",)
MAIN, LEARNING = "main", "estimator's process"
WARM_UP_BLOCKS, LEAST_BLOCKS = 10, 3
WARM_UP_S, GIVE_UP_S, PROGRESS_S = 25, 120, 10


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


def run_to(link, is_done, limit_s):
    """Keep the queues full until `is_done`, or for `limit_s` at most. Says whether it was done."""
    sender, packet, start = link.base.scheduler.sender, os.urandom(1500), time.monotonic()
    told = start
    while not is_done() and (now := time.monotonic()) < start + limit_s:
        if now > told + PROGRESS_S:
            told, air_s = now, link.air.now / link.air.sample_rate
            print(f"  ({air_s:.0f} s of air so far: {status(link)})", file=sys.stderr)
        for user, queue in enumerate(sender.users):
            while queue.queued < 500_000:
                sender.put(user, packet)
        time.sleep(0.1)
    return is_done()


def status(link):
    return link.base.monitor.status.text if link.base.monitor.status else "starting"


def reach(link, kind, least, wanted, limit_s):
    """Run until the scheduler counts `wanted` more of this `kind`; after `limit_s`, `least` will do."""
    counts = link.base.scheduler.counts
    first = counts[kind]
    run_to(link, lambda: counts[kind] >= first + wanted, limit_s)
    if not run_to(link, lambda: counts[kind] >= first + min(least, wanted), GIVE_UP_S - limit_s):
        sys.exit(f"gave up: {status(link)}")


def since(before, link):
    return [after - earlier for after, earlier in zip(reading(link), before, strict=True)]


def measure(scenario, args, sample_rate):
    with ExitStack() as stack:
        controller = stack.enter_context(pixris.ControllerProcess())
        air = {"patience_s": args.patience, "overflows_per_s": 0}
        ends = controller.endpoint, controller.surface_endpoint
        link = pixris.standin_link(scenario, *ends, "b210", args.switching, sample_rate=sample_rate, air=air)
        graph = gr.top_block()
        graph.msg_connect(link, "status", blocks.message_debug(), "store")
        graph.start()
        stack.callback(graph.wait)
        stack.callback(graph.stop)
        # The estimator's process imports and compiles first, and then has the whole room to learn.
        reach(link, "searched", 1, WARM_UP_BLOCKS, WARM_UP_S)
        for _ in range(args.busy):
            loop = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(loop.kill)
        link.air.patience.is_working = bool  # from here on, nothing waits for the estimator
        before, responses = reading(link), Responses(link.air)
        reach(link, "blocks", LEAST_BLOCKS, args.blocks, args.seconds)
        cpu, counts = since(before, link)
        loads = report_cpu(cpu, counts, link.frame, link.air.is_patient)
        if not args.fading and (shares := responses.shares()):  # the paper's block has other deadlines
            report_responses(shares, counts)
        link.air.stop_waiting()
        before = reading(link)
        run_to(link, bool, args.seconds / 3)
        print(f"On a clock that never waits, beside {args.busy} busy loops (load {os.getloadavg()[0]:.1f}):")
        report_pace(*since(before, link), link.frame)
    return loads


def report_cpu(cpu, counts, frame, is_patient):
    air_s, count = counts["air_s"], counts["air_s"] / frame.duration_s
    others = {group: sum(s for name, s in cpu.items() if name.startswith(group)) for group in (USERS, AIR)}
    base = {name: s for name, s in cpu.items() if not name.startswith((*USERS, *AIR, MAIN))}
    total = sum(base.values()) / air_s
    load = total - cpu[LEARNING] / air_s
    print(f"The base station takes {load:.2f} of a core; with its estimator's process, {total:.2f}.")
    clock = "waits for the computer" if is_patient else "never waits"
    print(f"  That is CPU time per second of air, over {count:.0f} blocks, on a clock that {clock}.")
    speed = air_s / counts["wall_s"]
    print(f"  The air ran at {speed:.2f} of real time. Below 1, what polls by the wall clock is overstated.")
    by_part = {name: round(1e3 * s / count, 1) for name, s in base.items() if s > 2e-4 * count}
    print(f"  CPU ms in a block of {1e3 * frame.duration_s:.0f} ms: {by_part}")
    user, air = others[USERS] / frame.users / air_s, others[AIR] / air_s
    print(f"  Each user takes {user:.0%}, and the stand-in {air:.0%}.")
    share, kbit_s = counts["downlink"] / max(counts["symbols"], 1), 8e-3 * counts["bytes"] / air_s
    print(f"  The downlink had {share:.0%} of the air time, and delivered {kbit_s:.0f} kbit/s.")
    return load, total


def report_responses(shares, counts):
    in_time, searched = sum(share < 1 for share in shares), counts["searched"] / counts["blocks"]
    print(f"  By the wall clock, {in_time} of {len(shares)} blocks were ready when a radio would need them.")
    print(f"  They took {median(shares):.0%} of that time at the median, and {max(shares):.0%} at most.")
    print(f"  {searched:.0%} of the blocks had a searched state.")


def report_pace(cpu, counts, frame):
    wall_s, late = counts["wall_s"], counts["late_bursts"]
    count = max(wall_s / frame.duration_s, counts["blocks"])
    print(f"  The air ran at {counts['air_s'] / wall_s:.2f} of real time, and {late} bursts were late.")
    # Each late burst is taken to have spoilt a block of its own.
    searched = max(counts["searched"] - late, 0) / count
    print(f"  {searched:.0%} of {count:.0f} blocks went out in time under a searched state.")
    cores, kbit_s = (cpu.total() - cpu[LEARNING]) / wall_s, 8e-3 * counts["bytes"] / wall_s
    print(f"  {kbit_s:.0f} kbit/s were delivered. With users and air, the process got {cores:.2f} cores.")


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
    parser.add_argument("--blocks", type=int, default=100, help="the most to measure the CPU time over")
    parser.add_argument(
        "--seconds", type=float, default=21, help="on the waiting clock; a third more without"
    )
    parser.add_argument("--switching", choices=["timed", "stepped"], default="timed")
    parser.add_argument("--fading", action="store_true", help="a new room in every block, not a still one")
    parser.add_argument("--busy", type=int, default=0, help="busy loops to run beside it")
    parser.add_argument("--patience", type=float, default=5, help="the stand-in's, until it stops waiting")
    parser.add_argument("--against", metavar="COMMIT", help="also run that commit's `latency`")
    args = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    logging.disable(logging.WARNING)
    name, sample_rate = DEFAULTS[args.what]
    scenario = replace(pixris.load_scenario(args.scenario or name), still=not args.fading)
    load, total = measure(scenario, args, sample_rate)
    if args.against:
        other = load_at(args.against)
        print(f"At {args.against} it was {other:.2f}, without its learning process.")
        print(f"  The ratio is {load / other:.2f}, or {total / other:.2f} with our estimator's process.")


if __name__ == "__main__":
    main()
