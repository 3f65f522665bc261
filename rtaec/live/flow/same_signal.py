"""Noticing a reference that is the microphone itself, which would cancel the talker.

Such a reference is the microphone but for a gain and a delay, at every frequency. No loudspeaker
in a room is as flat as that.
"""

import numpy as np
from numpy.typing import NDArray

# What every rate and every resampler on the way passes unchanged.
BAND_HZ = (100, 3000)
# The median misfit of a copy is under -40 dB, and that of an echo with a direct path 15 dB above
# its reverberation is about -17.
COPY_MISFIT_DB = -26.0


def is_copy(mic: NDArray[np.float32], ref: NDArray[np.float32], samplerate: int) -> bool:
    """Whether all of `mic` is found in the longer `ref`, but for a gain. Both are mono."""
    size = 1 << (len(ref) - 1).bit_length()
    cross = np.fft.rfft(ref, size) * np.fft.rfft(mic, size).conj()
    cross[round(BAND_HZ[1] * size / samplerate) :] = 0
    match = np.fft.irfft(cross / (np.abs(cross) + 1e-30), size)[: len(ref) - len(mic) + 1]
    start = int(np.abs(match).argmax())

    bins = np.arange(*(round(hz * len(mic) / samplerate) for hz in BAND_HZ))
    window = np.hanning(len(mic))
    heard, given = (np.fft.rfft(window * x)[bins] for x in (mic, ref[start : start + len(mic)]))
    if not (heard.all() and given.all()):  # silence says nothing
        return False
    response, half = heard / given, len(bins) // 2
    # The fraction of a sample that is left of the delay turns the phase in step with frequency.
    turn = np.median(np.angle(response[half : 2 * half] / response[:half])) / half
    response *= np.exp(-1j * turn * bins)
    gain = np.median(response.real)
    return bool(np.median(np.abs(response - gain)) < abs(gain) * 10 ** (COPY_MISFIT_DB / 20))
