"""What `rtaec live` shows as it runs, on standard error."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from rtaec.base.messages import overload_advice
from rtaec.cli.common import tell
from rtaec.live.stats import Diagnosis

if TYPE_CHECKING:
    from rtaec.live.command.run import Run

REDRAW_S = 0.1  # on a terminal
LOG_EVERY_S = 5.0  # elsewhere
FLOOR_DB = -90  # below the last bit of 16
LOOK_EVERY_S = 0.25  # for a diagnosis or an overload
WORSE_DB = 6.0  # of overload, before the advice is given again
SIGNALS = ("reference", "microphone", "clean")


def status(run: "Run") -> str:
    """The time, the echo's state, ERLE, delay, lag and dropouts, in one line."""
    stats = run.stats
    parts = [f"{run.frames / run.samplerate:.1f} s", f"echo: {stats.echo_state}"]
    parts.append(f"ERLE {stats.erle_db:.1f} dB")
    if stats.reference_late_ms is not None:
        parts.append(f"reference {stats.reference_late_ms:.0f} ms late")
    else:
        parts.append(
            "no echo found" if stats.delay_ms is None else f"delay {stats.delay_ms:.0f} ms"
        )
    if stats.overload_db is not None:
        parts.append(f"microphone overloaded by {math.ceil(stats.overload_db)} dB")
    if stats.diagnosis is Diagnosis.REFERENCE_HOLDS_MICROPHONE:  # the figures would look splendid
        parts[1:] = ["THE REFERENCE IS THE MICROPHONE, OR HOLDS IT"]
    if (lag_s := run.session.lag_s) is not None:
        parts.append(f"lag {1000 * lag_s:.0f} ms")
    parts.append(f"dropouts {stats.dropouts}")
    if stats.missed_frames:
        parts.append(f"missed {stats.missed_frames / run.samplerate:.2f} s")
    return ", ".join(parts)


def _levels_db(run: "Run") -> dict[str, float]:
    """Peaks since the last call."""
    with run.capture.lock:
        peaks, run.capture.peaks[:] = run.capture.peaks.tolist(), 0
    floor = 10 ** (FLOOR_DB / 20)
    return {name: 20 * math.log10(max(p, floor)) for name, p in zip(SIGNALS, peaks, strict=True)}


def _picture(run: "Run") -> Table:
    table = Table.grid(padding=(0, 1))
    for name, level in _levels_db(run).items():
        bar = ProgressBar(-FLOOR_DB, level - FLOOR_DB, width=50, finished_style="red")
        table.add_row(name, bar, f"{level:4.0f} dB")
    table.caption, table.caption_justify = status(run), "left"
    return table


def _log(run: "Run") -> None:
    levels = ", ".join(f"{name} {level:.0f} dB" for name, level in _levels_db(run).items())
    tell(f"{status(run)}; peaks: {levels}")


def _every(period_s: float, action: Callable[[], None]) -> Callable[[], None]:
    due = time.monotonic() + period_s

    def turn() -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + period_s
            action()

    return turn


class DiagnosisWarning:
    """To be called often: it gives the advice for each diagnosis once."""

    def __init__(self, run: "Run", warn: Callable[[str], None], without_reference: bool) -> None:
        self._run, self._warn = run, warn
        self._told = {Diagnosis.REFERENCE_SILENT} if without_reference else set()
        self._turn = _every(LOOK_EVERY_S, self.look)

    def __call__(self) -> None:
        self._turn()

    def look(self) -> None:
        stats = self._run.stats
        if stats.diagnosis and stats.advice and stats.diagnosis not in self._told:
            self._told.add(stats.diagnosis)
            self._warn(stats.advice)

    @property
    def voice_at_risk(self) -> bool:
        """Whether the reference has held the microphone at any time."""
        return Diagnosis.REFERENCE_HOLDS_MICROPHONE in self._told


def overload_warning(run: "Run", warn: Callable[[str], None]) -> Callable[[], None]:
    """A function to call often: it warns of an overload, and again if that gets much worse."""
    advised_db = -math.inf

    def look() -> None:
        nonlocal advised_db
        if (over_db := run.stats.overload_db) is not None and over_db > advised_db + WORSE_DB:
            advised_db = over_db
            warn(f"the microphone {overload_advice(over_db)}")

    return _every(LOOK_EVERY_S, look)


@contextmanager
def meters(run: "Run") -> Iterator[Callable[[], None]]:
    """A function to call often: it redraws level bars on a terminal, or else logs a line."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _every(LOG_EVERY_S, lambda: _log(run))
        return
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield _every(REDRAW_S, lambda: live.update(_picture(run), refresh=True))
