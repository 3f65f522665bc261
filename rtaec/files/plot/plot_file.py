"""The plot's file: checked before the work, and written after it."""

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rtaec.base.safe_writes import Sources, blamed_on, written_aside
from rtaec.files.plot.timeline import Timeline
from rtaec.files.summary import Summary
from rtaec.offline.cancelling_pass import Pass

KINDS = ("png", "svg", "pdf", "jpg", "jpeg")


class Plot(Timeline):
    """A timeline and the file that it will be drawn in."""

    def __init__(self, name: str, aside: Path) -> None:
        super().__init__()
        self._name, self._aside = name, aside

    def save(self, summary: Summary, run: Pass) -> None:
        from rtaec.files.plot.drawing import draw

        figure = draw(self, summary, run)
        with blamed_on(self._name):
            figure.savefig(self._aside, format=_kind(self._name))


def can_plot() -> bool:
    """Whether the extra `plot` is installed."""
    return importlib.util.find_spec("matplotlib") is not None


@contextmanager
def open_plot(path: str, force: bool, sources: Sources) -> Iterator[Plot]:
    """Check that a picture can be made at `path`, before the work that it will show."""
    if not can_plot():
        raise ImportError("a picture needs matplotlib: pip install matplotlib")
    if _kind(path) not in KINDS:
        raise ValueError(f"{path}: a picture's name must end in .{', .'.join(KINDS)}")
    with written_aside(path, force, sources) as aside:
        yield Plot(path, aside)


def _kind(path: str) -> str:
    return Path(path).suffix.lower().removeprefix(".")
