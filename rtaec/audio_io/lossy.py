"""The sample rates and bit rates that AAC and Opus can have, and the headroom that they need."""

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

# By how much decoding raised the peaks of loud, compressed speech, and more at low bit rates.
HEADROOM_DB = {"aac": 4, "opus": 2}
LOW_BIT_RATE, LOW_HEADROOM_DB = 32000, 2


def nearest_samplerate(codec: str, samplerate: int) -> int:
    """The lowest that loses nothing, or else the highest. Other codecs take any."""
    rates = _SAMPLERATES.get(codec, (samplerate,))
    return next((rate for rate in rates if rate >= samplerate), rates[-1])


def nearest_bit_rate(codec: str, samplerate: int, bit_rate: float | None) -> float:
    """For one channel of a recording that had `bit_rate`, or was lossless."""
    if bit_rate is None:
        return min(AMPLE_BIT_RATE, AMPLE_BITS * samplerate)
    return min(max(bit_rate, LEAST_BIT_RATE[codec]), MOST_BIT_RATE, MOST_BITS * samplerate)


def ceiling(codec: str, bit_rate: float) -> float:
    """The highest sample that still lies under full scale once it is decoded."""
    return 10 ** (-(HEADROOM_DB[codec] + LOW_HEADROOM_DB * (bit_rate < LOW_BIT_RATE)) / 20)
