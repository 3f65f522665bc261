"""Which tracks and channels of the inputs are the microphone, and which the reference."""

from collections.abc import Callable

from rtaec.audio_io.recording import Recording
from rtaec.base.channel_numbers import Channels, channel_indices
from rtaec.base.lazy_signal import Signal
from rtaec.engine.options import MAX_CHANNELS, MIN_SAMPLERATE, check_pairs
from rtaec.offline.high_rate import MAX_FILE_SAMPLERATE

REF_RATES = (4000, 768000)  # Hz; the reference is resampled, so it may lie outside the limits


def pick_tracks(
    mic: Recording,
    ref: Recording,
    mic_track: int | None,
    ref_track: int | None,
    by_channel: bool,
    warn: Callable[[str], None],
) -> tuple[Recording, Recording]:
    """The tracks named. In one file of two, the side not named gets the other."""
    if mic is ref and len(mic.tracks) > 1 and None in (mic_track, ref_track):
        named = ref_track if mic_track is None else mic_track
        if named is not None and len(mic.tracks) == 2:
            other = 2 if named == 1 else 1
            mic_track, ref_track = (other, named) if mic_track is None else (named, other)
        elif named is not None or not by_channel:
            raise ValueError(f"{_contents(mic)}; name the two to use (--mic-track, --ref-track)")

    def track(recording: Recording, number: int | None, flag: str) -> Recording:
        if number is None and len(recording.tracks) > 1:
            warn(f"{_contents(recording)}; the first was used ({flag} names another)")
        return recording if number is None else recording.track(number)

    chosen = track(mic, mic_track, "--mic-track")
    same = mic is ref and mic_track == ref_track
    return chosen, chosen if same else track(ref, ref_track, "--ref-track")


def _contents(recording: Recording) -> str:
    tracks = [
        f"{t.index + 1} {t.title!r}" if t.title else str(t.index + 1) for t in recording.tracks
    ]
    return f"{recording.name} has the audio tracks {', '.join(tracks)}"


def pick_signals(
    mic: Recording, ref: Recording, mic_channel: Channels, ref_channel: Channels
) -> tuple[Signal, Signal]:
    """The microphone and the reference. In one file, the side not named gets the rest."""
    mics = channel_indices(mic_channel, mic.channels, mic.label)
    refs = channel_indices(ref_channel, ref.channels, ref.label)
    if mic is ref:
        if mic_channel is None and ref_channel is None:
            raise ValueError(
                f"{mic.label} is the only input: give a reference file too, "
                "or name the channels that hold it (--ref-channel)"
            )
        if mic_channel is None:
            mics = [index for index in mics if index not in refs]
        elif ref_channel is None:
            refs = [index for index in refs if index not in mics]
        if not mics or not refs or set(mics) & set(refs):
            raise ValueError(f"{mic.label}: microphone and reference each need their own channels")
    _check_limits(mic, len(mics), MIN_SAMPLERATE, MAX_FILE_SAMPLERATE)
    _check_limits(ref, len(refs), *REF_RATES)
    check_pairs(mic.label, len(mics), len(refs), mic.samplerate)
    return mic.signal(mics), ref.signal(refs)


def _check_limits(recording: Recording, channels: int, lowest: int, highest: int) -> None:
    if not lowest <= recording.samplerate <= highest:
        raise ValueError(
            f"{recording.label}: its rate of {recording.samplerate} Hz is outside "
            f"the limits of {lowest} to {highest} Hz"
        )
    if channels > MAX_CHANNELS:
        raise ValueError(
            f"{recording.label}: {channels} channels are over the limit of {MAX_CHANNELS}; "
            "choose some (--mic-channel, --ref-channel)"
        )
