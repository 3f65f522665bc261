"""scripts/measure/compare.py."""

import json
import sys

import compare
import numpy as np
import pytest
import soundfile

from rtaec import scene


@pytest.fixture
def call():
    call = scene.call(16000, 12, drive=0, near_s=(6, 12))
    call.ref[8 * 16000 :] = 0
    call.echo[:] = 0.5 * scene.convolve(call.ref, scene.room(16000, delay_ms=40))
    call.mic[:] = call.echo + call.near + scene.noise(len(call.ref), -70)
    return call


def test_the_figures_tell_perfection_from_muting_and_from_doing_nothing(call):
    def figures(out):
        return list(compare.quality(out, call.mic, call.ref, call.near, 160).values())

    assert figures(call.mic) == pytest.approx([0, 0, 0], abs=3)
    assert figures(call.mic / 100) == pytest.approx([40, -40, 0], abs=0.2)
    assert figures(call.near + call.echo / 100) == pytest.approx([40, 0, 40], abs=3)


@pytest.mark.parametrize("name", compare.CANCELLERS)
def test_each_canceller_is_driven_properly(call, name, tmp_path, monkeypatch, capsys):
    build = compare.CANCELLERS[name]
    try:
        build(16000)
    except ImportError as error:
        pytest.skip(str(error))
    monkeypatch.chdir(tmp_path)
    for part in ("mic", "ref", "near"):
        soundfile.write(f"{part}.wav", getattr(call, part), 16000)
    monkeypatch.setattr(compare, "CANCELLERS", {name: build})
    monkeypatch.setattr(sys, "argv", ["", "mic.wav", "ref.wav", "--near=near.wav", "--json", "-oo"])
    compare.main()
    figures = json.loads(capsys.readouterr().out)[name]
    assert figures["echo_removed_db"] > 6 and figures["near_alone_db"] > -3
    out, alone = soundfile.read(f"o/{name}.wav")[0], slice(10 * 16000, None)
    assert np.corrcoef(out[alone], call.near[alone])[0, 1] > 0.5  # so it is lined up
    with pytest.raises(SystemExit, match="exists"):
        compare.main()
