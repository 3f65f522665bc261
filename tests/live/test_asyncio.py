"""`Duplex` as a voice agent uses it: in asyncio, with a voice in bytes at its own rate."""

import numpy as np
import pytest
import soxr

from live_rig import RATE, assert_cancels_and_keeps_the_talker, beside, program
from rtaec import scene

AGENT = """
    import asyncio
    pcm = (scene.voice("far", 24000, 10) * 32767).astype("<i2").tobytes()

    async def main():
        heard, delays = [], set()
        async with await asyncio.to_thread(rtaec.Duplex, 16000, ref_samplerate=24000) as call:
            for wrong in [(pcm[:4801],), (pcm, 100)]:
                pytest.raises(ValueError, call.play, *wrong)
            assert call.queued == 0
            call.play(pcm[:48000], 24000)
            for start in range(48000, len(pcm), 1234):
                call.play(pcm[start : start + 1234])
            async for block in call.ablocks(320):
                heard.append(block)
                if len(heard) > 150:
                    delays.add(round(call.stats.delay_ms))
                if len(heard) == 500:
                    break
        np.save("clean.npy", np.concatenate(heard))
        report(delays=list(delays))
    asyncio.run(main())
"""

# With the canceller replaced by a count of frames, any that is lost or doubled shows.
COUNTING = """
    import asyncio, itertools
    count = itertools.count()

    async def main():
        call = rtaec.Duplex(16000)
        with call._capture.lock:
            call._capture._lead_in = 0
            call._capture.read_all()
            rtaec.EchoCanceller.process = lambda self, mic, ref: np.fromiter(
                count, np.float32, len(mic)
            )[:, None]
        blocks, heard, cancelled = call.ablocks(333), [], 0
        for turn in itertools.count():
            task = asyncio.ensure_future(anext(blocks) if turn % 2 else call.aread(333))
            for _ in range(turn % 3):
                await asyncio.sleep(turn % 5 / 1000)
            task.cancel()
            try:
                heard.append(await task)
            except asyncio.CancelledError:
                cancelled += 1
            if len(heard) > 50 and cancelled > 50:
                break

        time.sleep(0.2)  # a backlog, which must not starve other tasks
        other = asyncio.ensure_future(asyncio.sleep(0))
        heard += [await call.aread(1) for _ in range(5)]
        assert other.done()
        pytest.raises(ValueError, call.ablocks, 0)
        with pytest.raises(ValueError, match="frames"):
            await anext(call.ablocks(-1))

        asyncio.get_running_loop().call_later(0.05, call.close)
        heard += [block async for block in blocks]
        with pytest.raises(ValueError, match="closed"):
            await call.aread()
        np.save("heard.npy", np.concatenate(heard))
        report(frames=next(count))
    asyncio.run(main())
"""


def test_a_voice_in_chunks_of_bytes_at_24_khz_is_cancelled_at_one_delay(jack):
    server = jack(talker_s=(7, 9))
    assert program(server, AGENT) == {"delays": [pytest.approx(30, abs=1)]}
    assert_cancels_and_keeps_the_talker(server, np.load(server.folder / "clean.npy"))
    assert len(np.trim_zeros(server.recorded("played"))) == pytest.approx(10 * RATE, rel=0.05)
    voice = soxr.resample(scene.voice("far", 24000, 10), 24000, RATE)[: 9 * RATE]
    assert scene.ratio_db(voice, voice - beside(voice, server.recorded("played"))) > 20


def test_cancelling_at_any_moment_loses_no_frame_and_closing_ends_the_loop(jack):
    server = jack()
    frames = program(server, COUNTING)["frames"]
    assert np.array_equal(np.load(server.folder / "heard.npy"), np.arange(frames))
