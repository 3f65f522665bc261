import sys

import compressors
import numpy as np
import pytest

import rtaec
from recordings import RATE, names, write, write_pair
from rtaec import scene
from rtaec.files.job import Job
from rtaec.files.plot import drawing
from rtaec.files.plot.timeline import MOST_COLUMNS, Columns
from streams import heard


@pytest.fixture
def figures(monkeypatch):
    drawn, draw = [], drawing.draw

    def spy(*arguments):
        drawn.append(draw(*arguments))
        return drawn[-1]

    monkeypatch.setattr(drawing, "draw", spy)
    return drawn


def test_the_picture_shows_what_happened(tmp_path, figures):
    call = scene.call(seconds=8, delay_ms=2500)
    mic, ref = write(tmp_path / "$^_$.wav", call.mic), write(tmp_path / "ref.wav", call.ref)
    rtaec.cancel_file(mic, ref, tmp_path / "out.wav", plot=tmp_path / "out.PNG")
    assert (tmp_path / "out.PNG").read_bytes().startswith(b"\x89PNG")
    before, after, erle, delay, room, curve = figures[0].axes[:6]
    assert (
        before.images[0].get_array()[:, -99:].max()
        > after.images[0].get_array()[:, -99:].max() + 10
    )
    assert erle.lines[0].get_ydata()[-1] > 10
    assert erle.lines[1].get_ydata()[-1] > 10
    assert delay.lines[0].get_ydata()[-1] == pytest.approx(2500, abs=10)
    assert np.abs(room.lines[0].get_ydata()).max() > 0.1
    assert len(curve.lines) == 2
    given, played = curve.lines[1].get_data()
    assert np.polyfit(given, played, 3)[0] < -0.1  # the loudspeaker saturates
    strips = {strip.get_label(): strip.get_data().values for strip in delay.patches}
    assert strips["tracking"][-1] > 0
    assert np.ptp(sum(strips.values())) == 0  # one state at every moment
    assert "Learned limiter" not in [axes.get_title() for axes in figures[0].axes]


def test_the_picture_shades_the_summary_s_talk(tmp_path, figures):
    call = scene.call(seconds=8, near_s=(4, 6))
    mic, ref = write(tmp_path / "mic.wav", call.mic), write(tmp_path / "ref.wav", call.ref)
    summary = rtaec.cancel_file(mic, ref, tmp_path / "out.wav", plot=tmp_path / "out.png")
    (shade,) = figures[0].axes[2].collections
    spans = [path.get_extents().intervalx for path in shade.get_paths()]
    assert summary.talk and np.allclose(spans, summary.talk)


def test_the_picture_shows_a_limiter(tmp_path, figures):
    far = scene.voice("far", RATE, 8)
    mic = write(tmp_path / "mic.wav", heard(compressors.peak(far), RATE))
    ref = write(tmp_path / "ref.wav", far)
    rtaec.cancel_file(mic, ref, tmp_path / "out.wav", plot=tmp_path / "out.png")
    over_time, curve = figures[0].axes[6:8]
    assert np.nanmax(over_time.lines[0].get_ydata()) > 6
    assert curve.lines[1].get_ydata()[-1] < -10


@pytest.mark.parametrize("frames", [1, RATE])
def test_silence_has_a_picture_too(tmp_path, figures, frames):
    mic, ref = (write(tmp_path / name, np.zeros((frames, 2))) for name in ("mic.wav", "ref.wav"))
    with pytest.warns(UserWarning, match="no echo"):
        rtaec.cancel_file(mic, ref, tmp_path / "out.wav", plot=tmp_path / "out.svg")
    assert figures[0].get_suptitle() == "mic.wav: no echo found"
    assert "</svg>" in (tmp_path / "out.svg").read_text()
    assert np.isfinite(figures[0].axes[0].images[0].get_clim()).all()


def test_a_missing_matplotlib_is_reported_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        rtaec.cancel_file(*write_pair(tmp_path), tmp_path / "out.wav", plot=tmp_path / "out.png")
    mic, ref, out, plot = (str(tmp_path / x) for x in ("mic.wav", "ref.wav", "out.wav", "out.png"))
    with pytest.raises(ImportError):
        Job(mic, ref, out, plot=plot).run(lambda *_: pytest.fail("the work began"))
    assert names(tmp_path) == ["mic.wav", "ref.wav"]


def test_a_long_history_is_averaged_into_a_bounded_one():
    values = np.arange(3.0 * MOST_COLUMNS)
    values[1] = np.nan
    columns = Columns()
    columns.add(values[:, None])
    assert columns.stride == 4
    assert np.allclose(columns.means()[:, 0], np.nanmean(values.reshape(-1, 4), axis=1))
