"""Timing a query, and the means that the reports give."""

from collections.abc import Callable, Iterable, Sequence
from statistics import geometric_mean, median
from time import perf_counter
from typing import NamedTuple

from tabulate import tabulate

_REPEATS = 9
_REPEAT_SECONDS = 2.0


class Timing(NamedTuple):
    """In milliseconds. A query that ran out of time has the limit as both times."""

    first: float
    repeated: float
    answers: int | None
    """None if it did not finish."""


def milliseconds(run: Callable[[], object]) -> float:
    started = perf_counter()
    run()
    return (perf_counter() - started) * 1000


def repeated(run: Callable[[], float]) -> float:
    """The median of as many runs as fit in a short time, and at least one."""
    times = [run()]
    while len(times) < _REPEATS and sum(times) < _REPEAT_SECONDS * 1000:
        times.append(run())
    return median(times)


def mean(times: Iterable[float]) -> float:
    """The geometric mean, with times under 1 ms taken as 1 ms."""
    return geometric_mean(max(1.0, each) for each in times)


def shown(timing: Timing, which: str = "repeated") -> str:
    time = getattr(timing, which)
    return ">" * (timing.answers is None) + (f"{time:,.0f}" if time >= 100 else f"{time:.1f}")


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = tabulate(rows, headers, tablefmt="github", disable_numparse=True)
    print(f"\n## {title}\n\n{table}", flush=True)
