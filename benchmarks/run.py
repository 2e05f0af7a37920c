"""Run each workload beside its baseline, each in a process of its own.

A workload is a module of `workloads` with two functions: `compare()` returns its comparisons, and
`alone(scale)` runs only skerry, on a job `scale` times the size, and returns the seconds it took.
"""

import argparse
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from harness import Comparison


def _call(name: str, function: str, *arguments: int) -> tuple[Any, float]:
    answer = getattr(import_module(f"workloads.{name}"), function)(*arguments)
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return answer, peak / (2**20 if sys.platform == "darwin" else 2**10)


def isolated(name: str, function: str, *arguments: int) -> tuple[Any, float]:
    """The function's answer, and the peak memory in MB of a fresh process that calls it."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_call, name, function, *arguments).result()


def describe(each: Comparison) -> str:
    agreement = f"{'agree' if each.difference <= each.allowed else 'DISAGREE'} ({each.difference:.1e})"
    ratio = each.baseline_seconds / each.seconds
    return (
        f"{each.workload}: {each.seconds:.3g} s; {each.baseline}: {each.baseline_seconds:.3g} s; {ratio:.3g}x, "
        f"target {each.target:g}x {'met' if ratio >= each.target else 'MISSED'}; answers {agreement}"
    )


def main() -> int:
    known = sorted(path.stem for path in (Path(__file__).parent / "workloads").glob("[!_]*.py"))
    parser = argparse.ArgumentParser(description="Run skerry's benchmarks.")
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(known)}; by default, all")
    parser.add_argument("--tenfold", action="store_true", help="also run each job at ten times its size")
    options = parser.parse_args()
    agreed = True
    for name in options.names or known:
        print(name, flush=True)
        for each in isolated(name, "compare")[0]:
            agreed &= each.difference <= each.allowed
            print(f"  {describe(each)}", flush=True)
        for scale in (1, 10) if options.tenfold else (1,):
            seconds, peak = isolated(name, "alone", scale)
            print(f"  skerry alone at {scale}x the size: {seconds:.3g} s, peak memory {peak:,.0f} MB", flush=True)
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
