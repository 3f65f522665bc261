"""Cancelling in one recording, from checking the destination to the summary."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from rtaec.audio_io.muxing.mix import FarEnd
from rtaec.audio_io.muxing.output import has_picture, is_video
from rtaec.audio_io.recording import Recording, open_recordings
from rtaec.audio_io.writer import open_output
from rtaec.base.channel_numbers import Channels
from rtaec.base.placing import Postponed
from rtaec.base.safe_writes import PIPE, check_apart, check_destination, is_stream, sources_at
from rtaec.canceller import resume_profile
from rtaec.files.channels import pick_signals, pick_tracks
from rtaec.files.levels import LevelMeter
from rtaec.files.plot.plot_file import open_plot
from rtaec.files.summary import Summary, remedy, summarise
from rtaec.offline.cancelling_pass import Pass
from rtaec.offline.voice_guard import LostVoice, refusal

AnyPath = str | os.PathLike[str]
Progress = Callable[[str, float, float | None], None]  # the stage, seconds done, seconds in all


def cancel_file(
    mic: AnyPath,
    ref: AnyPath | None,
    output: AnyPath,
    *,
    mic_channel: Channels = None,
    ref_channel: Channels = None,
    mic_track: int | None = None,
    ref_track: int | None = None,
    mic_raw: str | None = None,
    ref_raw: str | None = None,
    offset_s: float | None = None,
    twice: bool = False,
    force: bool = False,
    plot: AnyPath | None = None,
    profile: AnyPath | None = None,
    **options: Any,
) -> Summary:
    """Write `mic` without the echo of `ref` to `output`, a block at a time.

    The output has the microphone's rate, channels and length, and appears only when complete.
    The summary's warnings are also issued as `UserWarning`. A reference that holds the microphone
    is rid of it first. Where the voice cannot be kept, nothing is written: it raises `ValueError`.
    A video's suffix on `output` keeps the picture of `mic`.

    Args:
        ref: None where `mic` holds both signals.
        mic_channel, ref_channel: The channel or channels to use, counted from 1.
        mic_track, ref_track: The audio track to use, counted from 1.
        mic_raw, ref_raw: The form of an input that is raw PCM, such as "s16le:16000:1".
        offset_s: How much later a sound comes in `mic` than in `ref`, roughly: the search
            begins there.
        twice: Learn from the recording first, so that its start gets the converged filter.
        force: Replace `output` and `plot` if they exist. An input is never replaced.
        plot: Where to save a picture of the result. Needs the extra `plot`.
        profile: Start from this profile if it exists, and save what was learned in it.
        options: Those of `EchoCanceller`.
    """
    summary = Job(
        os.fspath(mic),
        None if ref is None else os.fspath(ref),
        os.fspath(output),
        mic_channel=mic_channel,
        ref_channel=ref_channel,
        mic_track=mic_track,
        ref_track=ref_track,
        mic_raw=mic_raw,
        ref_raw=ref_raw,
        offset_s=offset_s,
        twice=twice,
        force=force,
        plot=None if plot is None else os.fspath(plot),
        profile=None if profile is None else os.fspath(profile),
        options=options,
    ).run()
    for message in summary.warnings:
        warnings.warn(message, stacklevel=2)
    return summary


@dataclass(frozen=True)
class Job:
    """The arguments of `cancel_file`, in a form that can be sent to another process."""

    mic: str
    ref: str | None
    output: str
    mic_channel: Channels = None
    ref_channel: Channels = None
    mic_track: int | None = None
    ref_track: int | None = None
    mic_raw: str | None = None
    ref_raw: str | None = None
    offset_s: float | None = None
    twice: bool = False
    force: bool = False
    plot: str | None = None
    profile: str | None = None
    options: dict[str, Any] = field(default_factory=dict)

    def check(self) -> None:
        """Refuse what can be refused without opening anything."""
        inputs = [self.mic] if self.ref is None else [self.mic, self.ref]
        for path in set(inputs) - {PIPE}:
            os.stat(path)
        if self.ref is None and self.ref_raw is not None:
            raise ValueError("a raw form is given for the reference, but no reference file")
        check_destination(self.output, inputs, self.force)
        if self.plot is not None:
            check_destination(self.plot, inputs, self.force)
        check_apart(self.plot, "the picture", [self.output])
        check_apart(self.profile, "the profile", [self.output, self.plot])

    def run(self, progress: Progress = lambda stage, done, total: None) -> Summary:
        self.check()
        notes: dict[str, None] = {}  # each once, in order, though inputs are read several times
        postponed = Postponed()
        force, sources = self.force, sources_at([self.mic])
        with postponed, ExitStack() as stack:
            plot = stack.enter_context(open_plot(self.plot, force, sources)) if self.plot else None
            inputs = [(self.mic, self.mic_raw)]
            if self.ref is not None and self.ref != self.mic:
                inputs.append((self.ref, self.ref_raw))
            recordings = open_recordings(inputs, stack, notes.setdefault)
            tracks = self.mic_track, self.ref_track
            by_channel = (self.mic_channel, self.ref_channel) != (None, None)
            mic, ref = pick_tracks(
                recordings[0], recordings[-1], *tracks, by_channel, notes.setdefault
            )
            signals = pick_signals(mic, ref, self.mic_channel, self.ref_channel)
            run = Pass(*signals, self.offset_s, self.options)
            stack.enter_context(_naming_the_reference(mic, ref))
            save_profile = resume_profile(run.aec, self.profile, sources)
            far = FarEnd(ref, run.far_end) if len(recordings) == 1 else None

            def writing(done_s: float) -> None:
                progress("writing", done_s, total_s)

            stack.enter_context(postponed)
            output = stack.enter_context(
                open_output(self.output, mic, run.aec.mic_channels, force, far, writing, sources)
            )
            if far is None and is_video(self.output) and has_picture(ref) and not has_picture(mic):
                ref.warn(
                    f"{self.output} has no picture: only that of the microphone's file is copied, "
                    f"since {ref.name} keeps another time"
                )
            flowing = mic.is_pipe and is_stream(self.output)
            total_s = None if flowing else mic.frames() / mic.samplerate

            # A search waits for the end of a pipe, which a given offset lets raw PCM avoid.
            endless = any(side.is_pipe and side.format == "RAW" for side in (mic, ref))
            if aligned := self.offset_s is None or not (endless and is_stream(self.output)):
                run.align(lambda stage, done: progress(stage, done, total_s))
            if self.twice:
                run.rehearse(lambda done: progress("learning", done, total_s))
            meter = LevelMeter(mic.samplerate)
            for step in run.steps():
                output(step.clean)
                meter.add(step)
                if plot:
                    plot.add(step, mic.samplerate)
                progress("cancelling", meter.frames / mic.samplerate, total_s)
            if not meter.frames:
                raise ValueError(f"{mic.label} holds no audio")
            run.check_voice(aligned)  # if a pipe has its sound already, the status can still tell

            levels = meter.levels(*run.energies)
            summary = summarise(mic, ref, self.output, run, levels, list(notes))
            frames = round(summary.frames * output.samplerate / summary.samplerate)
            summary = replace(summary, samplerate=output.samplerate, frames=frames)
            if plot:
                plot.save(summary, run)
        with postponed:
            save_profile()
        postponed.raise_any()
        return summary


@contextmanager
def _naming_the_reference(mic: Recording, ref: Recording) -> Iterator[None]:
    try:
        yield
    except LostVoice:
        raise refusal(ref.label, remedy(mic, ref)) from None
