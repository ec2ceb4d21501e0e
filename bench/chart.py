"""The log-scale chart of the comparison."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib import rcParams
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from bench.timing import Timing, mean

_COLOURS = ["#0b6e4f", "#e0a030", "#3f7cac", "#9a9a9a"]


def draw(
    timings: Mapping[str, Mapping[str, Timing]], queries: Sequence[str], title: str, path: Path
) -> None:
    """A hatched bar is a query that ran out of time."""
    rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "omqa", "font.family": "sans-serif"})
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    axes = figure.subplots()
    width = 0.8 / len(timings)
    for number, (system, found) in enumerate(timings.items()):
        times = [max(1.0, found[query].repeated) for query in queries]
        places = [at + (number + 0.5) * width - 0.4 for at in range(len(queries) + 1)]
        label = f"{system}: {mean(times):,.0f} ms"
        bars = axes.bar(places, [*times, mean(times)], width, label=label, color=_COLOURS[number])
        for bar, query in zip(bars, queries, strict=False):
            bar.set_hatch("//" * (found[query].answers is None))
    axes.set(yscale="log", ylabel="milliseconds, log scale", title=title, ylim=(0.7, None))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    axes.set_xticks(range(len(queries) + 1), [*queries, "geometric\nmean"])
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=len(timings), frameon=False)
    figure.savefig(path, metadata={"Date": None, "Creator": None} if path.suffix == ".svg" else {})
