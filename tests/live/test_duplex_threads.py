"""`Duplex` beside other threads: a long `play`, and the end of the program."""

import sys
import textwrap

import numpy as np
import pytest

from live_rig import PRELUDE, WATCHDOG, program, run

# Holds a `play` of a minute's sound inside its resampler, until `go_on` is set.
HELD_PLAY = """
        import threading
        from rtaec.base.resampler import Resampler
        inside, go_on, process = threading.Event(), threading.Event(), Resampler.process
        def held(self, block):
            inside.set()
            go_on.wait(20)
            go_on.set()
            return process(self, block)
        Resampler.process = held
        call = rtaec.Duplex(16000)
        player = threading.Thread(target=call.play, args=(scene.noise(60 * 24000, -20), 24000))
        player.start()
        inside.wait()
"""


def test_the_microphone_is_read_while_a_sound_is_being_resampled(jack):
    source = """
        frames, still_held = len(call.read(8000)), not go_on.is_set()
        go_on.set()
        player.join()
        report(frames=frames, still_held=still_held, queued=call.queued > 16000)
        call.close()
    """
    result = program(jack(), HELD_PLAY + source)
    assert result == {"frames": 8000, "still_held": True, "queued": True}


def test_a_stop_also_drops_the_sound_that_is_being_resampled(jack):
    source = """
        call.stop_playing()
        still_held = not go_on.is_set()
        go_on.set()
        player.join()
        report(still_held=still_held, queued=call.queued)
        call.close()
    """
    server = jack()
    assert program(server, HELD_PLAY + source) == {"still_held": True, "queued": 0}
    assert not server.recorded("played").any()


@pytest.mark.parametrize(("ending", "status"), [("pass", 0), ("raise SystemExit(3)", 3)])
def test_a_program_that_never_closes_ends_quietly_and_keeps_its_profile(jack, ending, status):
    source = f"""
        import atexit, threading
        atexit.register(time.sleep, 0.5)  # another library's handler, during which threads run on
        call = rtaec.Duplex(16000, profile="desk.npz")
        call.play(scene.voice("far", 16000, 60))
        call.read(4 * 16000)
        def forever(action):
            while True:
                action()
                time.sleep(0.01)
        for action in (call.read, lambda: call.play(np.zeros(240), 24000), lambda: call.stats):
            threading.Thread(target=forever, args=[action], daemon=True).start()
        {ending}
    """
    server = jack()
    command = [sys.executable, "-c", WATCHDOG + PRELUDE + textwrap.dedent(source)]
    done = run(command, server.env, server.folder)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    assert np.load(server.folder / "desk.npz")["rooms"].any()
