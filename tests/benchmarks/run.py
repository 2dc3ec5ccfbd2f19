"""Measure every speed target, beside its peer, and print Markdown tables.

    python tests/benchmarks/run.py [-k TEXT] [--repeat N]

The peers come with the `peers` extra. The exit status is 1 if a target is missed.
"""

import argparse
import importlib
import json
import os
import platform
import re
import subprocess
import sys
import time
from pathlib import Path

from harness import REGISTRY, Growth, Target

HERE = Path(__file__).parent
PATIENCE = 120


def load(modules):
    for name in modules:
        before = len(REGISTRY)
        importlib.import_module(name)
        yield from ((name, index, item) for index, item in enumerate(REGISTRY[before:]))


def peak_megabytes():
    """The most resident memory of this process or of one that it ran. Only Linux tells."""
    status = Path("/proc/self/status")
    if not status.exists():
        return None
    import resource

    # getrusage would count the parent's memory as this process's own.
    own = int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1])
    return max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) / 1024


def child(module, index, part):
    importlib.import_module("appl").RV  # noqa: B018 - load the names, which only the import benchmarks time
    item = [item for _, _, item in load([module])][int(index)]
    try:
        work = item.prepare(int(part)) if part.isdigit() else getattr(item, part)()
    except ImportError as error:
        print(json.dumps({"missing": error.name}))
        return
    start = time.perf_counter()
    work()
    print(json.dumps({"seconds": time.perf_counter() - start, "megabytes": peak_megabytes()}))


def measure(module, index, part, repeat):
    """The quickest of several fresh processes; a slow benchmark runs once."""
    runs = []
    while len(runs) < repeat and (not runs or runs[0].get("seconds", PATIENCE) < 5):
        command = [sys.executable, __file__, "--child", module, str(index), str(part)]
        try:
            done = subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=PATIENCE, check=True)
        except subprocess.TimeoutExpired:
            return {"seconds": PATIENCE, "megabytes": None, "stopped": True}
        runs.append(json.loads(done.stdout.splitlines()[-1]))
    return min(runs, key=lambda run: run.get("seconds", 0))


def figure(value):
    return f"{value:.3g}" if value < 1000 else f"{value:,.0f}"


def seconds(run):
    return f"{'over ' * ('stopped' in run)}{figure(run['seconds'])} s"


def target_row(module, index, item, repeat):
    ours = measure(module, index, "prepare", repeat)
    goals, verdicts, measured, beside = [], [], seconds(ours), ""
    if item.seconds:
        goals.append(f"{item.seconds:g} s")
        verdicts.append(ours["seconds"] <= item.seconds)
    if item.megabytes and ours["megabytes"]:
        goals.append(f"{item.megabytes:g} MB")
        verdicts.append(ours["megabytes"] <= item.megabytes)
        measured += f", {ours['megabytes']:.0f} MB"
    if item.peer:
        theirs = measure(module, index, "peer", repeat)
        if "missing" in theirs:
            beside = f"{item.peer_name}: not installed"
        else:
            theirs["seconds"] /= item.peer_share
            ratio = ours["seconds"] / theirs["seconds"]
            relation = f"{figure(ratio)}× its time" if ratio > 0.5 else f"{figure(1 / ratio)}× as fast"
            beside = f"{item.peer_name}: {seconds(theirs)}{' (scaled)' * (item.peer_share != 1)}; {relation}"
            if item.ratio:
                goals.append(
                    f"{item.ratio:g}× its time" if item.ratio > 0.5 else f"{1 / item.ratio:g}× as fast"
                )
                verdicts.append(ratio <= item.ratio)
    met = ("yes" if all(verdicts) else "**no**") if verdicts else ""
    print(f"| {item.title} | {measured} | {beside} | {', '.join(goals)} | {met} |", flush=True)
    return all(verdicts)


def growth_row(module, index, item, repeat):
    small, large = (measure(module, index, size, repeat) for size in (item.size, 10 * item.size))
    factor = figure(large["seconds"] / small["seconds"])
    print(f"| {item.title} | {item.size:,} | {seconds(small)} | {seconds(large)} | {factor} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("-k", default="", help="only benchmarks whose title or file holds this text")
    parser.add_argument("--repeat", type=int, default=3)
    parser.add_argument("--child", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        return child(*options.child)
    found = load(sorted(path.stem for path in HERE.glob("bench_*.py")))
    chosen = [entry for entry in found if options.k.lower() in f"{entry[0]} {entry[2].title}".lower()]
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    print(f"Python {platform.python_version()} on {machine}.")
    print("\n| Work | Measured | Peer | Target | Met |\n|---|---|---|---|---|")
    verdicts = [target_row(*entry, options.repeat) for entry in chosen if isinstance(entry[2], Target)]
    print("\n| Work | n | At n | At 10 n | Factor |\n|---|---|---|---|---|")
    for entry in chosen:
        if isinstance(entry[2], Growth):
            growth_row(*entry, options.repeat)
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
