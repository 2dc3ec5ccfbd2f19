"""Run many random formulas, each in a forked child with limits on time and memory.

    python tests/formulas/long_run.py --count 2000 --start 1000 --jobs 2

A case that is wrong, crashed, refused, hung or slow prints at once, with a line of Python that
reproduces it. The exit status is 1 if any is wrong or crashed.
"""

import argparse
import itertools
import multiprocessing
import resource
import sys
import time
import traceback
from collections import Counter
from multiprocessing.connection import wait
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from formulas.cases import ROUTES, make_case, route_of
from formulas.checks import check, names, outcome

OUTCOMES = ("right", "unchecked", "refused", "wrong", "crashed", "hung")
PROMPT = 5  # seconds
MEMORY = 3 * 2**30  # bytes of address space
WARM_UP = "ExpectedValue(NormalRV(0, 1), tanh(x + 1)), Transform(UniformRV(0, 1), x + exp(x)).cdf(2)"


def child(seed, pipe):
    _, hard = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY if hard < 0 else min(MEMORY, hard), hard))
    try:
        pipe.send({"outcome": check(make_case(seed), lambda **news: pipe.send(news))})
    except Exception as error:  # noqa: BLE001
        detail = f"{type(error).__name__}: {' '.join(str(error).split())[:400]}"
        if outcome(error) == "crashed":
            frames = traceback.extract_tb(error.__traceback__)[-4:]
            detail += " at " + " > ".join(f"{Path(f.filename).name}:{f.lineno} {f.name}" for f in frames)
        pipe.send({"outcome": outcome(error), "detail": detail})


def run(seeds, jobs, limit):
    """Yield what is known of each case as it ends."""
    context, seeds, running = multiprocessing.get_context("fork"), iter(seeds), {}
    while True:
        for seed in itertools.islice(seeds, jobs - len(running)):
            reader, writer = context.Pipe(duplex=False)
            process = context.Process(target=child, args=(seed, writer), daemon=True)
            process.start()
            writer.close()
            running[reader] = process, {"seed": seed, "stage": "main", "deadline": time.monotonic() + limit}
        if not running:
            return
        wait(list(running), timeout=0.1)
        for reader, (process, news) in list(running.items()):
            try:
                while "outcome" not in news and reader.poll():
                    news.update(reader.recv())
            except EOFError:
                process.join()
                news.update(outcome="crashed", detail=f"the process died with status {process.exitcode}")
            if "outcome" not in news and time.monotonic() > news["deadline"]:
                news.update(outcome="hung", detail=f"stopped after {limit:g} s")
            if "outcome" in news:
                process.kill()
                process.join()
                reader.close()
                del running[reader]
                yield news


def summarise(counts):
    print(f"\n{'route':12}" + "".join(f"{name:>10}" for name in (*OUTCOMES, f"in {PROMPT} s")))
    for route, count in {**counts, "all": sum(counts.values(), Counter())}.items():
        if total := sum(count[name] for name in OUTCOMES):
            cells = "".join(f"{count[name]:10}" for name in OUTCOMES)
            print(f"{route:12}{cells}{count['prompt'] / total:10.1%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=200, help="how many cases")
    parser.add_argument("--start", type=int, default=1000, help="the first case number")
    parser.add_argument("--jobs", type=int, default=1, help="cases at a time")
    parser.add_argument("--limit", type=float, default=20, help="seconds for a case with its identity")
    parser.add_argument("--seeds", help="case numbers joined by commas, in place of --count and --start")
    parser.add_argument("--route", choices=ROUTES, help="only the cases of this route")
    options = parser.parse_args()

    seeds = map(int, options.seeds.split(",")) if options.seeds else itertools.count(options.start)
    seeds = (seed for seed in seeds if options.route in (None, route_of(seed)))
    seeds = itertools.islice(seeds, None if options.seeds else options.count)
    eval(WARM_UP, names())
    counts = {route: Counter() for route in ROUTES}
    for news in run(seeds, options.jobs, options.limit):
        route, result, seconds = route_of(news["seed"]), news["outcome"], news.get("seconds")
        counts[route].update([result] + ["prompt"] * (seconds is not None and seconds <= PROMPT))
        slow = seconds is not None and seconds > PROMPT
        if slow and "detail" not in news:
            result, news = "slow", {**news, "stage": "main", "line": make_case(news["seed"]).line()}
        if slow or "detail" in news:
            detail = news.get("detail", "") + (f" (answered in {seconds:.1f} s)" if slow else "")
            where = f"{news['seed']} {route}, {news['stage']}"
            print(f"{result.upper()} {where}: {detail.strip()} | {news.get('line', '')}", flush=True)
    summarise(counts)
    return int(any(count["wrong"] or count["crashed"] for count in counts.values()))


if __name__ == "__main__":
    sys.exit(main())
