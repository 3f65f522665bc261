"""The sample rates and bit rates that AAC and Opus can have."""

_SAMPLERATES = {
    "aac": (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000),
    "opus": (8000, 12000, 16000, 24000, 48000),
}
CODECS = tuple(_SAMPLERATES)

# All for one channel.
LEAST_BIT_RATE = {"aac": 12000, "opus": 6000}  # a second; below it speech falls apart
MOST_BIT_RATE = 256000  # a second: libopus takes no more
MOST_BITS = 6  # a sample: the size of an AAC frame is limited
AMPLE_BIT_RATE, AMPLE_BITS = 128000, 4  # for a lossless recording; more would not be heard


def nearest_samplerate(codec: str, samplerate: int) -> int:
    """The lowest that loses nothing, or else the highest. Other codecs take any."""
    rates = _SAMPLERATES.get(codec, (samplerate,))
    return next((rate for rate in rates if rate >= samplerate), rates[-1])


def nearest_bit_rate(codec: str, samplerate: int, bit_rate: float | None) -> float:
    """For one channel of a recording that had `bit_rate`, or was lossless."""
    if bit_rate is None:
        return min(AMPLE_BIT_RATE, AMPLE_BITS * samplerate)
    return min(max(bit_rate, LEAST_BIT_RATE[codec]), MOST_BIT_RATE, MOST_BITS * samplerate)
