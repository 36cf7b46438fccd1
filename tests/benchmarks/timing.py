"""Clocks and tables for the benchmarks."""

import statistics
import time


def median_seconds(call, least=0.5, repeats=3):
    """The median wall time of a call, repeated for at least `least` seconds."""
    seconds = []
    while len(seconds) < repeats or sum(seconds) < least:
        start = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return "-" if seconds != seconds else f"{seconds / 1e-9:.3g} ns"


def header(title, *columns):
    print(f"\n### {title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
