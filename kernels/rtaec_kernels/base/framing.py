"""The sizes that all stages share, for one sample rate."""

from dataclasses import dataclass, field

from .fft import Fft

SEARCH_HOP = 32  # samples a hop in the delay search, so every hop is a multiple of it
LONGEST_HOP_S = 0.00875  # leaves the suppressor over a millisecond of the latency to overlap in
LATENCY_S = 0.010
LANES = 16  # spectra are padded to whole 512-bit vectors


def _quick_for_fft(n: int) -> bool:
    for prime in (2, 3, 5):
        while n % prime == 0:
            n //= prime
    return n == 1


@dataclass(frozen=True)
class Framing:
    """Everything advances once a hop: 8 ms at 16 and 48 kHz. Transforms span four hops."""

    samplerate: int
    _ffts: dict[int, Fft] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def hop(self) -> int:
        most = int(LONGEST_HOP_S * self.samplerate) // SEARCH_HOP
        return SEARCH_HOP * max(n for n in range(1, most + 1) if _quick_for_fft(n))

    @property
    def hop_s(self) -> float:
        return self.hop / self.samplerate

    @property
    def overlap(self) -> int:
        """Samples over which the suppressor's frames cross-fade: what a hop leaves of 10 ms."""
        return min(int(LATENCY_S * self.samplerate) - self.hop, self.hop)

    @property
    def size(self) -> int:
        return 4 * self.hop

    @property
    def bins(self) -> int:
        """The length of a spectrum's array; past size / 2 it holds zeros."""
        return self.size // 2 + LANES

    def fft(self, size: int) -> Fft:
        """The same for all stages that are built from this, so that it stays in the cache."""
        return self._ffts.get(size) or self._ffts.setdefault(size, Fft(size))

    def bin_at(self, hertz: float) -> int:
        return min(round(hertz * self.size / self.samplerate), self.size // 2)
