"""WebRTC's AEC3 and SpeexDSP as functions of 10 ms of float32 microphone and reference."""

import ctypes
import ctypes.util
import weakref

import numpy as np

from rtaec.bench.timing import Step

FULL_SCALE = np.float32(32767)
SPEEX_TAIL_MS = 250  # it has no delay search, so this must hold the delay as well
# From speex_echo.h and speex_preprocess.h.
SPEEX_ECHO_SET_SAMPLING_RATE = 24
SPEEX_PREPROCESS_SET_ECHO_STATE = 24


def aec3(samplerate: int) -> Step:
    try:
        import pywebrtc_audio
    except ImportError:
        raise ImportError("install the extra `peers`: pip install '.[peers]'") from None
    return pywebrtc_audio.EchoCanceller(sample_rate=samplerate).process


def livekit_aec3(samplerate: int) -> Step:
    """Another build of AEC3, which cancels differently."""
    try:
        from livekit import rtc
    except ImportError:
        raise ImportError("install the extra `livekit`: pip install '.[livekit]'") from None
    canceller, frames = rtc.AudioProcessingModule(echo_cancellation=True), samplerate // 100
    heard, played = (rtc.AudioFrame.create(samplerate, 1, frames) for _ in range(2))
    mic_pcm, ref_pcm = (np.frombuffer(frame.data, np.int16) for frame in (heard, played))

    def process(mic: np.ndarray, ref: np.ndarray) -> np.ndarray:
        mic_pcm[:], ref_pcm[:] = mic * FULL_SCALE, ref * FULL_SCALE
        canceller.process_reverse_stream(played)
        canceller.process_stream(heard)
        return mic_pcm / FULL_SCALE

    return process


def _speex_library() -> ctypes.CDLL:
    if (path := ctypes.util.find_library("speexdsp")) is None:
        raise ImportError("install SpeexDSP: apt install libspeexdsp1, or brew install speexdsp")
    library, address, number = ctypes.CDLL(path), ctypes.c_void_p, ctypes.c_int
    for stage in ("echo", "preprocess"):
        getattr(library, f"speex_{stage}_state_init").restype = address
        getattr(library, f"speex_{stage}_state_destroy").argtypes = [address]
        getattr(library, f"speex_{stage}_ctl").argtypes = [address, number, address]
    library.speex_echo_cancellation.argtypes = [address] * 4
    library.speex_preprocess_run.argtypes = [address] * 2
    return library


class Speex:
    """Its echo filter and then its preprocessor, which suppresses echo and noise."""

    def __init__(self, samplerate: int, suppress: bool = True) -> None:
        self._library = speex = _speex_library()
        frames, self._suppress = samplerate // 100, suppress
        self._filter = speex.speex_echo_state_init(frames, SPEEX_TAIL_MS * samplerate // 1000)
        self._suppressor = speex.speex_preprocess_state_init(frames, samplerate)
        weakref.finalize(self, speex.speex_echo_state_destroy, self._filter)
        weakref.finalize(self, speex.speex_preprocess_state_destroy, self._suppressor)
        rate = ctypes.c_int(samplerate)
        speex.speex_echo_ctl(self._filter, SPEEX_ECHO_SET_SAMPLING_RATE, ctypes.addressof(rate))
        speex.speex_preprocess_ctl(self._suppressor, SPEEX_PREPROCESS_SET_ECHO_STATE, self._filter)
        self._pcm = np.zeros((3, frames), np.int16)  # microphone, reference, output
        self._addresses = [row.ctypes.data for row in self._pcm]

    def __call__(self, mic: np.ndarray, ref: np.ndarray) -> np.ndarray:
        """Both must lie within full scale."""
        self._pcm[0], self._pcm[1] = mic * FULL_SCALE, ref * FULL_SCALE
        self._library.speex_echo_cancellation(self._filter, *self._addresses)
        if self._suppress:
            self._library.speex_preprocess_run(self._suppressor, self._addresses[2])
        return self._pcm[2] / FULL_SCALE
