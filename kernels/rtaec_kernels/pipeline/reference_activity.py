"""Whether the reference plays, as opposed to hissing, and how loud it has been."""

import math

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, State
from ..base.vectors import dot, first_reaching, peak, total

LEVEL_MEMORY_S = 0.03  # shorter than the gap between two words
FLOOR_RISE_DB_PER_S = 10.0  # steady hiss becomes floor in seconds; a sentence does not
PLAYING_RATIO = 10.0  # of power, over that floor
QUIETEST_POWER = 1e-8  # the floor's own floor, -80 dB of full scale
LOUDEST_HISS = 1e-4  # where it starts, -40 dB: a call may begin in the middle of a word
VOICE_HZ = 300.0, 3400.0  # a voice stands out here even if louder noise lies above or below
VOICE_SHARE = 0.05  # of the whole power: a fainter voice leaves less echo than that noise does
FILLING_HOPS = 4  # at the start, before the spectrum is of a whole frame
LOUDER_RATIO = 30.0  # of power: what was inaudible before may be audible now
RISE_S = 0.5  # after such an event, louder still is the same event
TONE_HALF_WIDTH_HZ = 125.0  # the window's main lobe
TONE_SHARE = 0.985  # of the power within it makes a tone; even a deep vowel spreads more
VOICE_HOPS = 5  # on end must be no tone: the click that starts one is in four frames


class Level(State):
    now: float
    floor: float
    hops: int

    def __init__(self) -> None:
        self.floor = LOUDEST_HISS


class ReferenceActivity(State):
    hop_s: float
    tone_bins: int
    voice_low: int  # bins
    voice_high: int
    voice_scale: float  # from the sum of their powers to the samples' mean square
    whole: Level
    voice: Level
    playing: bool
    broad_hops: int
    tone_s: float  # of nothing but tones
    tried: float
    rising_s: float
    louder: bool  # just now it became far louder than ever before, and is no tone
    quiet_s: float  # since it last played
    hops: int

    def __init__(self, framing: Framing) -> None:
        self.hop_s, self.quiet_s = framing.hop_s, math.inf
        self.voice_low, self.voice_high = map(framing.bin_at, VOICE_HZ)
        self.voice_scale = 1 / (framing.size * framing.hop)
        self.whole, self.voice = Level(), Level()
        self.tone_bins = framing.bin_at(TONE_HALF_WIDTH_HZ)


@kernel
def _is_tone(ref: ReferenceActivity, spectrum: Floats) -> bool:
    at = first_reaching(spectrum, peak(spectrum))
    around = spectrum[max(at - ref.tone_bins, 0) : at + ref.tone_bins + 1]
    return total(around) >= TONE_SHARE * total(spectrum)


@kernel
def _stands_out(ref: ReferenceActivity, level: Level, power: float) -> bool:
    level.hops += 1
    level.now += max(ref.hop_s / LEVEL_MEMORY_S, 1 / level.hops) * (power - level.now)
    risen = level.floor * (1 + math.log(10) / 10 * FLOOR_RISE_DB_PER_S * ref.hop_s)
    level.floor = max(min(risen, level.now), QUIETEST_POWER)
    return level.now > PLAYING_RATIO * level.floor


@kernel
def track_activity(ref: ReferenceActivity, samples: Floats, spectrum: Floats) -> None:
    """Take one hop of the reference as played, and its latest power spectrum."""
    ref.hops += 1
    power = dot(samples, samples) / len(samples)
    in_voice = ref.voice_scale * total(spectrum[ref.voice_low : ref.voice_high])
    ref.playing, level = _stands_out(ref, ref.whole, power), ref.whole.now
    if ref.hops > FILLING_HOPS and _stands_out(ref, ref.voice, in_voice):
        ref.playing = ref.playing or ref.voice.now > VOICE_SHARE * level
    sounding = ref.playing and PLAYING_RATIO * power > level
    ref.broad_hops = ref.broad_hops + 1 if sounding and not _is_tone(ref, spectrum) else 0
    ref.louder = ref.broad_hops >= VOICE_HOPS and level > LOUDER_RATIO * ref.tried
    ref.rising_s = RISE_S if ref.louder else ref.rising_s - ref.hop_s
    if ref.rising_s > 0:
        ref.tried = max(ref.tried, level)
    ref.tone_s = 0.0 if ref.broad_hops >= VOICE_HOPS else ref.tone_s + ref.hop_s * sounding
    ref.quiet_s = 0.0 if ref.playing else ref.quiet_s + ref.hop_s
