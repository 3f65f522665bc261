"""Draw the plot of one recording. The only module for files that imports matplotlib."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtaec.base.messages import printable
from rtaec.files.plot.timeline import Columns, Timeline
from rtaec.files.summary import Summary
from rtaec.offline.cancelling_pass import STEP_S, Pass
from rtaec.stats import EchoState

RANGE_DB = 80  # of the spectrograms, down from the microphone's loudest
LEAST_DELAY_SPAN_MS = 20  # so that a steady delay looks steady
LIMITER_RANGE_DB = 50  # under full scale, of the levels on the limiter's curve
SILENCE = 1e-12  # a power of -120 dB, which keeps levels finite
INK, ACCENT, FAINT = "#1f5fa8", "#d9701a", "#999999"
STATE_COLOURS = {
    EchoState.SEARCHING: "#cccccc",
    EchoState.CONVERGING: "#e6b422",
    EchoState.TRACKING: "#3a9a5c",
    EchoState.LOST: "#c62f2f",
    EchoState.ABSENT: "#8fb8de",
    EchoState.MUTED: "#333333",
}
STRIP_HEIGHT = 0.07  # of a panel's


def draw(timeline: Timeline, summary: Summary, run: Pass) -> Figure:
    """Before and after, ERLE and delay, the room and the curve, and any limiter that was found."""
    limited = not np.isnan(timeline.compression.means()).all()
    heights = [3, 2, 2, 2] if limited else [3, 2, 2]
    figure = Figure(figsize=(11, 1 + sum(heights)), dpi=100, layout="constrained")
    rows = figure.subplots(len(heights), 2, height_ratios=heights)
    (before, after), (erle, delay), (room, curve) = rows[:3]
    seconds = summary.frames / summary.samplerate
    verdict = "no echo found" if summary.erle_db is None else f"ERLE {summary.erle_db:.1f} dB"
    name = printable(Path(summary.mic).name)
    figure.suptitle(f"{name}: {verdict}", fontweight="bold", parse_math=False)

    levels = [10 * np.log10(side.means().T + SILENCE) for side in (timeline.before, timeline.after)]
    top = levels[0].max()
    titles = ("Before: the microphone", "After: the output")
    for axes, level, title in zip((before, after), levels, titles, strict=True):
        extent = (0, seconds, 0, summary.samplerate / 2000)
        image = axes.imshow(
            level, "magma", aspect="auto", origin="lower", extent=extent, clim=(top - RANGE_DB, top)
        )
        axes.set(title=title, xlabel="Time (s)", ylabel="Frequency (kHz)")
    figure.colorbar(image, ax=after, label="dB of full scale", pad=0.02)

    _draw_talk(erle, summary.talk)
    _draw_figures(erle, delay, timeline, seconds, run.shift_s)
    _draw_states(delay, timeline.states, seconds)
    _draw_learned(room, curve, run)
    if limited:
        _draw_limiter(rows[3, 0], rows[3, 1], timeline, seconds, run)
    for axes in rows[1:].flat:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _times_s(columns: Columns, seconds: float) -> np.ndarray:
    """When each column ends."""
    return np.minimum(np.arange(1, len(columns.means()) + 1) * columns.stride * STEP_S, seconds)


def _draw_talk(axes: Axes, talk: list[tuple[float, float]]) -> None:
    if spans := [(start_s, end_s - start_s) for start_s, end_s in talk]:
        shade = axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform())
        shade.set(color=FAINT, alpha=0.25, linewidth=0, label="talker")


def _draw_figures(
    erle: Axes, delay: Axes, timeline: Timeline, seconds: float, shift_s: float
) -> None:
    before, after, erle_db, delay_ms = timeline.figures.means().T
    time_s = _times_s(timeline.figures, seconds)
    drop_db = 10 * np.log10((before + SILENCE) / (after + SILENCE))
    erle.plot(time_s, erle_db, color=INK, label="filter alone")
    erle.plot(time_s, drop_db, color=ACCENT, linewidth=1, label="output")
    erle.set(title="Echo removed (ERLE)", xlabel="Time (s)", ylabel="dB", xlim=(0, seconds))
    erle.margins(y=0.25)
    erle.legend(loc="upper left", ncols=3, fontsize="small", frameon=False)

    delay_ms += 1000 * shift_s
    delay.plot(time_s, delay_ms, color=INK)
    delay.set(title="Echo delay and state", xlabel="Time (s)", ylabel="ms", xlim=(0, seconds))
    delay.ticklabel_format(useOffset=False)
    if np.isnan(delay_ms).all():
        delay.text(0.5, 0.5, "none found", ha="center", transform=delay.transAxes)
        delay.set_yticks([])
    elif np.nanmax(delay_ms) - np.nanmin(delay_ms) < LEAST_DELAY_SPAN_MS / 2:
        middle = np.nanmean(delay_ms)
        delay.set_ylim(middle - LEAST_DELAY_SPAN_MS / 2, middle + LEAST_DELAY_SPAN_MS / 2)


def _draw_states(axes: Axes, states: Columns, seconds: float) -> None:
    """A strip along the foot of the panel, whose legend names the states that occurred."""
    edges_s, held = np.r_[0, _times_s(states, seconds)], states.means().argmax(axis=1)
    limits, height = axes.get_ylim(), axes.get_xaxis_transform()
    for index, state in enumerate(EchoState):
        if index in held:
            strip = axes.stairs(STRIP_HEIGHT * (held == index), edges_s, fill=True)
            strip.set(color=STATE_COLOURS[state], linewidth=0, label=state.value, transform=height)
    room = 2 * STRIP_HEIGHT * (limits[1] - limits[0])  # for the strip and the legend
    axes.set_ylim(limits[0] - room, limits[1] + room)
    axes.legend(loc="upper left", ncols=4, fontsize="small", frameon=False)


def _draw_learned(room: Axes, curve: Axes, run: Pass) -> None:
    response = run.aec.room_response()[:, 0]
    time_ms = 1000 * np.arange(len(response)) / run.aec.samplerate
    given, played = run.aec.loudspeaker_curve()
    ends = [given.min(), given.max()]
    curve.plot(ends, ends, "--", color=FAINT, label="no distortion")
    for channel in range(run.aec.ref_channels):
        colour, label = (f"C{channel}", None) if channel else (INK, "learned")
        room.plot(time_ms, response[:, channel], color=colour, linewidth=0.7)
        curve.plot(given[:, channel], played[:, channel], color=colour, label=label)
    room.set(title="Learned room response", xlabel="Time in the filter (ms)", ylabel="Gain")
    curve.set(title="Learned loudspeaker curve", xlabel="Reference", ylabel="Played")
    curve.legend(loc="upper left")


def _draw_limiter(
    over_time: Axes, curve: Axes, timeline: Timeline, seconds: float, run: Pass
) -> None:
    time_s = _times_s(timeline.compression, seconds)
    over_time.plot(time_s, timeline.compression.means()[:, 0], color=INK)
    over_time.set(title="Compression by the limiter", xlabel="Time (s)", ylabel="dB")
    over_time.set(xlim=(0, seconds), ylim=(0, None))
    level_db = np.linspace(-LIMITER_RANGE_DB, 0, 2 * LIMITER_RANGE_DB)
    curve.plot(level_db, level_db, "--", color=FAINT, label="no compression")
    for index, found in enumerate(run.aec._engine.limiters()):
        played_db = level_db - found.slope * np.maximum(level_db - found.threshold_db, 0)
        label = f"attack {found.attack_ms:.0f} ms, release {found.release_ms:.0f} ms"
        curve.plot(level_db, played_db, color=f"C{index}" if index else INK, label=label)
    curve.set(title="Learned limiter", xlabel="Reference (dB of full scale)", ylabel="Played (dB)")
    curve.legend(loc="upper left")
