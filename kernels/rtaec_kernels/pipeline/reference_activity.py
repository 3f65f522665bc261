"""Whether the reference plays, as opposed to hissing, and how loud it has been."""

import math

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, State, zeros
from ..base.vectors import copy, dot, peak, total

LEVEL_MEMORY_S = 0.03  # shorter than the gap between two words
FLOOR_RISE_DB_PER_S = 10.0  # steady hiss becomes floor in seconds; a sentence does not
PLAYING_RATIO = 10.0  # of power, over that floor
QUIETEST_POWER = 1e-8  # the floor's own floor, -80 dB of full scale
LOUDER_RATIO = 30.0  # of power: what was inaudible before may be audible now
RISE_S = 0.5  # after such an event, louder still is the same event
TONE_HALF_WIDTH_HZ = 400.0  # the window's main lobe, and a sweep's travel in one frame
TONE_SHARE = 0.995  # of the power within it makes a tone; vowels spread more
VOICE_HOPS = 5  # on end must be no tone: the click that starts one is in four frames
RINGING_S = 0.15  # for which an echo stays loud after its delay


class ReferenceActivity(State):
    hop_s: float
    tone_bins: int
    level: float
    floor: float
    playing: bool
    broad_hops: int
    tone_s: float  # of nothing but tones
    tried: float
    rising_s: float
    louder: bool  # just now it became far louder than ever before, and is no tone
    recent: Floats  # the level while playing, for each hop of the longest delay
    loudest: float  # of what may be echoing now
    hops: int

    def __init__(self, framing: Framing, longest_delay: int) -> None:
        self.hop_s, self.floor = framing.hop_s, math.inf
        self.tone_bins = framing.bin_at(TONE_HALF_WIDTH_HZ)
        self.recent = zeros(longest_delay // framing.hop + 1)


@kernel
def _is_tone(ref: ReferenceActivity, spectrum: Floats) -> bool:
    top, at = peak(spectrum), 0
    while spectrum[at] < top:
        at += 1
    around = spectrum[max(at - ref.tone_bins, 0) : at + ref.tone_bins + 1]
    return total(around) >= TONE_SHARE * total(spectrum)


@kernel
def track_activity(ref: ReferenceActivity, samples: Floats, spectrum: Floats, delay: float) -> None:
    """Take one hop of the reference as played, its latest power spectrum, and the echo's latest
    possible delay in samples.
    """
    ref.hops += 1
    power = dot(samples, samples) / len(samples)
    ref.level += max(ref.hop_s / LEVEL_MEMORY_S, 1 / ref.hops) * (power - ref.level)
    risen = ref.floor * (1 + math.log(10) / 10 * FLOOR_RISE_DB_PER_S * ref.hop_s)
    ref.floor = max(min(risen, ref.level), QUIETEST_POWER)
    ref.playing = ref.level > PLAYING_RATIO * ref.floor
    sounding = ref.playing and PLAYING_RATIO * power > ref.level
    ref.broad_hops = ref.broad_hops + 1 if sounding and not _is_tone(ref, spectrum) else 0
    ref.louder = ref.broad_hops >= VOICE_HOPS and ref.level > LOUDER_RATIO * ref.tried
    ref.rising_s = RISE_S if ref.louder else ref.rising_s - ref.hop_s
    if ref.rising_s > 0:
        ref.tried = max(ref.tried, ref.level)
    ref.tone_s = 0.0 if ref.broad_hops >= VOICE_HOPS else ref.tone_s + ref.hop_s * sounding
    copy(ref.recent[1:], ref.recent[:-1])
    ref.recent[-1] = ref.level * ref.playing
    reach = int(min(delay / len(samples) + RINGING_S / ref.hop_s, len(ref.recent)))
    ref.loudest = peak(ref.recent[len(ref.recent) - reach :])
