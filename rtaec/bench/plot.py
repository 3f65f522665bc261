"""The time per block against its deadline, as a picture."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from rtaec.bench.measure import Result

MARKS = {
    "median_us": ("median", "o", "#1f5fa8"),
    "p99_us": ("99%", "s", "#5a9bd4"),
    "p999_us": ("99.9%", "D", "#d9701a"),
    "worst_us": ("worst", "x", "#222222"),
}


def draw(results: Sequence[Result], machine: str) -> Figure:
    """One row for each result, in per cent of its own deadline."""
    figure = Figure(figsize=(9, 1.8 + 0.28 * len(results)), dpi=100, layout="constrained")
    axes, rows = figure.subplots(), range(len(results))
    for field, (label, marker, colour) in MARKS.items():
        shares = [100 * getattr(result, field) / result.deadline_us for result in results]
        axes.scatter(shares, rows, marker=marker, color=colour, label=label, zorder=3)
    axes.axvline(100, color="#c62828", label="deadline")
    labels = [
        f"{r.engine}, {r.samplerate / 1000:g} kHz, {r.deadline_us / 1000:.3g} ms" for r in results
    ]
    axes.set_yticks(rows, labels)
    axes.set(xscale="log", xlabel="Time per block (% of the block's duration)")
    axes.set_ylim(len(results) - 0.5, -0.5)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_title(machine, fontsize=10)
    axes.grid(color="#e4e4e4")
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure
