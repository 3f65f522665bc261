"""What the adapters share, which needs no framework."""

import asyncio
import importlib
import subprocess
import sys
import threading

import numpy as np
import pytest

from agent_rig import TICK, Device, answer, pcm, run_example, simulate
from rtaec import scene
from rtaec.integrations import builder
from rtaec.integrations.adapter import Adapter
from rtaec.integrations.link import Link

RAMP = np.arange(1, 32001, dtype="<i2")  # 4 s at 8 kHz, in which a sample tells its time


class Recorder:
    """A link at 8 kHz, and the reference that its canceller takes for each 10 ms."""

    def __init__(self):
        self.link = Link(builder.Builder({"samplerate": 8000, "max_delay_ms": 0}))

    async def listen(self, seconds):
        await self.link.builder.ready()
        taken = []
        for _ in range(round(100 * seconds)):
            await asyncio.sleep(0.01)
            self.link.clean(bytes(160), 8000, 1)
            taken.extend(32768 * self.link.canceller._ref[:80, 0])
        return np.array(taken)


def test_reference_played_before_the_microphone_came_or_while_it_stopped_is_skipped():
    async def main():
        call = Recorder()
        call.link.play(RAMP.tobytes(), 8000, 1)
        await asyncio.sleep(0.5)
        assert (await call.listen(0.1))[0] == pytest.approx(0.5 * 8000, abs=2)
        await asyncio.sleep(2.5)
        assert (await call.listen(0.1))[0] == pytest.approx(3.1 * 8000, abs=2)

    simulate(main())


def test_a_microphone_that_is_only_late_loses_no_reference():
    async def main():
        call = Recorder()
        await call.listen(0.1)
        call.link.play(RAMP.tobytes(), 8000, 1)
        first = await call.listen(0.5)
        await asyncio.sleep(1.5)
        assert np.array_equal(np.r_[first, await call.listen(3.5)], RAMP)

    simulate(main())


def test_pauses_and_interruptions_are_followed():
    async def main():
        call = Recorder()
        await call.listen(0.1)
        call.link.play(RAMP.tobytes(), 8000, 1)
        await call.listen(0.5)
        call.link.pause(0.05, 0.2)
        assert np.trim_zeros(await call.listen(3))[-1] == pytest.approx(0.55 * 8000, abs=2)
        call.link.resume()
        assert (await call.listen(0.1))[0] == pytest.approx(0.75 * 8000, abs=2)
        call.link.interrupt()
        assert not (await call.listen(0.1))[2:].any()

    simulate(main())


def test_stereo_is_mixed_down_and_an_answer_may_be_longer_than_playback_s_bound():
    async def main():
        call = Recorder()
        await call.listen(0.1)
        call.link.play(np.tile(np.int16([100, 300]), 130 * 8000).tobytes(), 8000, 2)
        assert (await call.listen(0.1) == 200).all()

    simulate(main())


def test_with_no_microphone_the_reference_does_not_pile_up():
    async def main():
        call = Recorder()
        for _ in range(200):
            call.link.play(bytes(16000), 8000, 1)
            await asyncio.sleep(1)
        assert call.link._unplayed.seconds < 1.5

    simulate(main())


def test_the_event_loop_runs_and_the_microphone_passes_while_compiling(monkeypatch, caplog):
    compile_, may_go_on = builder.Builder._compile, threading.Event()
    monkeypatch.setattr(builder.Builder, "_compile", lambda b: may_go_on.wait(60) and compile_(b))
    noise = pcm(scene.noise(160, -20))

    async def main():
        adapter = Adapter(16000, {})
        assert [adapter._link.clean(noise, 16000, 1) for _ in range(2)] == [noise, noise]
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(adapter.ready(), 0.01)
        assert adapter.canceller is None
        may_go_on.set()
        await adapter.ready()
        return adapter

    assert asyncio.run(main()).canceller.samplerate == 16000
    assert [record.name for record in caplog.records].count("rtaec") == 1


@pytest.mark.parametrize(
    ("then", "max_delay_ms", "silent_s"),
    [(None, 1000, 3.3), (None, 200, 2.5), ("interrupt", 1000, 1.8), ("pause", 1000, 1.8)],
)
def test_while_compiling_the_microphone_is_silent_only_while_an_echo_may_be_in_it(
    then, max_delay_ms, silent_s, monkeypatch
):
    monkeypatch.setattr(builder.Builder, "canceller", lambda *_: None)
    noise = pcm(scene.noise(160, -20))

    async def silenced_s(link, seconds):
        silenced = []
        for _ in range(round(100 * seconds)):
            await asyncio.sleep(0.01)
            clean = link.clean(noise, 16000, 1)
            assert clean in (noise, bytes(320))
            silenced.append(clean != noise)
        assert silenced == sorted(silenced, reverse=True)
        return sum(silenced) / 100

    async def main():
        link = Adapter(16000, {"max_delay_ms": max_delay_ms})._link
        link.play(pcm(scene.noise(8000, -80)), 8000, 1)  # too faint to have an echo
        assert await silenced_s(link, 1) == 0
        link.play(pcm(scene.noise(16000, -20)), 8000, 1)
        assert await silenced_s(link, 0.5) == 0.5
        if then:
            link.interrupt() if then == "interrupt" else link.pause(0, 0)
        assert 0.5 + await silenced_s(link, 4) == pytest.approx(silent_s, abs=0.02)
        link.resume()
        assert await silenced_s(link, 4) == pytest.approx(2.8 * (then == "pause"), abs=0.02)

    simulate(main())


OTHER_FORMATS = """
from numba.core import event
from rtaec.integrations.adapter import Adapter

adapter = Adapter(16000, {})
first = adapter.canceller
with event.install_recorder("numba:compiler_lock") as compiles:
    for rate, channels in (44100, 2), (8000, 1), (16000, 1):
        for _ in range(2):
            adapter._link.play(bytes(40000), 22050, channels)
            assert len(adapter._link.clean(bytes(40000), rate, channels)) == 40000
        adapter._link.pause(0.05, 0.2)
        adapter._link.resume()
        adapter._link.interrupt()
        assert adapter.canceller.samplerate == rate
assert not compiles.buffer
assert adapter.canceller is first
"""


def test_other_formats_compile_nothing_and_keep_their_cancellers():
    """In a new process: in this one, other tests have loaded every kernel."""
    done = subprocess.run([sys.executable, "-c", OTHER_FORMATS], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("options", "error"),
    [({"tail_ms": 0}, ValueError), ({"tail": 1}, TypeError), ({"ref_samplerate": 8000}, TypeError)],
)
def test_a_wrong_option_raises_at_once_on_the_event_loop(options, error):
    async def main():
        Adapter(16000, options)

    with pytest.raises(error, match=next(iter(options))):
        asyncio.run(main())


@pytest.mark.parametrize(
    ("name", "package"), [("pipecat", "pipecat-ai"), ("livekit", "livekit-agents")]
)
def test_without_the_framework_the_import_says_what_to_install(monkeypatch, name, package):
    for module in list(sys.modules):
        if module.startswith((name, f"rtaec.integrations.{name}")):
            monkeypatch.delitem(sys.modules, module)
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=f"pip install {package}"):
        importlib.import_module(f"rtaec.integrations.{name}")


def test_the_manual_s_example_without_a_framework():
    device = Device(16000)
    device.buffer += pcm(np.r_[answer(0), answer(1), answer(2)])

    def blocks():
        for tick in range(800):
            if tick == 600:
                device.talk(1.5)
            yield bytes(device.buffer[: 2 * TICK]), device.tick()

    simulate(run_example("Without a framework", device=blocks(), recognise=device.clean.extend))
    assert device.removed_db(0, 6) > 25
    device.assert_keeps_the_talker()
