"""`EchoCanceller`: the streaming interface."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, NoReturn, TypeVar, overload

import numpy as np
from numpy import empty, ndarray
from numpy.typing import NDArray

from rtaec.base.safe_writes import Sources, check_apart, check_writable
from rtaec.base.samples import (
    FLOAT32,
    Pcm,
    Samples,
    as_columns,
    check_overlap,
    from_float32,
    is_plain_out,
    out_columns,
    to_float32,
)
from rtaec.engine.abstract import Engine
from rtaec.engine.lead_keeper import CHECK_HOPS, LeadKeeper
from rtaec.engine.options import DEFAULT_MAX_DELAY_MS, Options, check_flag, check_options
from rtaec.engine.playback import PlaybackQueue
from rtaec.engine.profile_file import is_profile, read_profile, write_profile
from rtaec.engine.warm_start import give_profile, rewind, take_profile
from rtaec.parameters import Epfes, Nlms
from rtaec.stats import Stats
from rtaec_kernels.base.jit import INTERPRETED

# Longer input is worked in pieces, between which other threads and Ctrl-C get their turn.
PIECE_FRAMES = 4096
WARM_UP_HOPS = 16  # a round of every stage that does not run in each hop

Buffer = TypeVar("Buffer", bytearray, memoryview)


def _new_engine(options: Options) -> Engine:
    # Imported here so that each filter's kernels load only for those who use it.
    if options.nlms is None:
        from rtaec.engine.kalman import KalmanEngine

        return KalmanEngine(options)
    from rtaec.engine.nlms import NlmsEngine

    return NlmsEngine(options, options.nlms)


class EchoCanceller:
    """Removes a loudspeaker's echo from a microphone signal, block by block.

    The constructor compiles and warms up, so build it before the stream starts. After that
    `process` is safe in an audio callback. Call `process` from one thread at a time; `playback`,
    `stats` and `adapting` may be used from any other.

    Args:
        samplerate: Of the signals, in Hz: any whole number from 8000 to 96000.
        mic_channels: Microphones, each cleaned by itself.
        ref_channels: Loudspeakers.
        filter: "kalman", or the paper's per-sample "nlms", or an `Nlms` with its parameters.
        nonlinear: Whether to learn the loudspeaker's distortion and the microphone's overload, or
            an `Epfes` that says how to learn the first.
        suppress: False only subtracts the echo, which suits speech recognisers.
        tail_ms: How much of the room's reverberation to model. With None the Kalman filter follows
            the room, and NLMS takes 128.
        max_delay_ms: How late after the reference its echo may come; 0 keeps the two as given.
        seed: One seed gives one output.
        ref_samplerate: Of what `playback` is given; None is `samplerate`.
        denoise: Also remove background noise, and sounds that are not speech. Needs `suppress`.
        early_ms: How far the echo may precede its reference. Adds as much latency.

    Raises:
        TypeError, ValueError: An option is wrong; the message names it.
    """

    def __init__(
        self,
        samplerate: int,
        *,
        mic_channels: int = 1,
        ref_channels: int = 1,
        filter: Literal["kalman", "nlms"] | Nlms = "kalman",
        nonlinear: bool | Epfes = True,
        suppress: bool = True,
        tail_ms: float | None = None,
        max_delay_ms: float = DEFAULT_MAX_DELAY_MS,
        seed: int = 0,
        ref_samplerate: int | None = None,
        denoise: bool = False,
        early_ms: float = 0,
    ) -> None:
        self._options = options = check_options(
            samplerate,
            mic_channels=mic_channels,
            ref_channels=ref_channels,
            filter=filter,
            nonlinear=nonlinear,
            suppress=suppress,
            tail_ms=tail_ms,
            max_delay_ms=max_delay_ms,
            seed=seed,
            ref_samplerate=ref_samplerate,
            denoise=denoise,
            early_ms=early_ms,
        )
        self._queue = PlaybackQueue(
            options.samplerate, options.ref_channels, options.max_delay_ms, options.ref_samplerate
        )
        same_rate = options.ref_samplerate == options.samplerate
        self._mono = same_rate and options.mic_channels == options.ref_channels == 1
        self._mic = np.zeros((PIECE_FRAMES, options.mic_channels), np.float32)
        self._ref = np.zeros((PIECE_FRAMES, options.ref_channels), np.float32)
        if INTERPRETED:  # nothing to warm, and a breakpoint should first meet the caller's sound
            self._use(_new_engine(options))
        else:
            self._warm_up()

    def _warm_up(self) -> None:
        """Build the engine, and run a spare one so that the FFT is planned and the code cached."""
        options = self._options
        short = options.nlms is None  # a short tail leaves the caches to the real engine
        spare = _new_engine(replace(options, max_delay_ms=0, tail_ms=1) if short else options)
        shape = WARM_UP_HOPS, spare.framing.hop, max(options.mic_channels, options.ref_channels)
        noise = np.random.default_rng(0).random(shape, np.float32) - 0.5
        engine, self._engine = _new_engine(options), spare
        for hop in noise:
            mic = hop[:, : options.mic_channels]
            self._process(mic, hop[:, : options.ref_channels], np.empty_like(mic))
        spare.skip_reference(self._ref[:0], 0.0, False)
        self._use(engine)
        # Freeing the spare leaves the allocator thousands of chunks to sort at its next request,
        # and Python's part of a call out of the caches. The first block should pay for neither.
        del spare
        nothing = np.empty_like(self._mic)[:0]
        if self._mono:
            self.__own_process(nothing, nothing)

    def _use(self, engine: Engine) -> None:
        self._engine, self._keeper = engine, LeadKeeper(self._queue, engine)

    @overload
    def process(
        self, mic: Samples, ref: Samples | Pcm | None = None, out: Samples | None = None
    ) -> Samples: ...
    @overload
    def process(self, mic: Pcm, ref: Samples | Pcm | None = None, out: None = None) -> bytes: ...
    @overload
    def process(self, mic: Pcm, ref: Samples | Pcm | None, out: Buffer) -> Buffer: ...
    @overload
    def process(self, mic: Pcm, *, out: Buffer) -> Buffer: ...
    def process(self, mic: Any, ref: Any = None, out: Any = None) -> Any:
        """Return `mic` without its echo, `latency` samples late, in the same shape and dtype.

        Args:
            mic: `(frames,)` or `(frames, mic_channels)`; float32, float64 or int16; any length.
                Or bytes-like, as interleaved little-endian int16, which comes back as bytes.
            ref: What the loudspeaker was given for the same frames. None takes it from `playback`.
            out: Where to put the result, so that no sample buffer is made. It may be `mic`.

        Raises:
            TypeError, ValueError: A block is wrong; the canceller is then as it was.
        """
        # The usual call, in as few steps as Python allows. All else goes the long way.
        if (
            self._mono
            and type(mic) is type(ref) is ndarray
            and mic.dtype is ref.dtype is FLOAT32
            and (shape := mic.shape) == ref.shape
            and (len(shape) == 1 or shape[1:] == (1,))
            and shape[0] <= PIECE_FRAMES
            and (out is None or is_plain_out(out, mic, ref))
        ):
            engine, out = self._engine, empty(shape, FLOAT32) if out is None else out
            engine.process(engine.pipeline, mic, ref, out)
            return out
        options = self._options
        heard = as_columns("mic", mic, options.mic_channels)
        played = None if ref is None else self._reference_for(heard, ref)
        if out is not None:
            clean = out_columns(out, mic, heard)
            check_overlap(clean, heard, played)
            self._process(heard, played, clean)
            return out
        clean = empty(heard.shape, heard.dtype)
        self._process(heard, played, clean)
        if not isinstance(mic, ndarray):
            return clean.tobytes()
        return clean if mic.ndim == 2 else clean.ravel()

    __own_process = process  # for the warm-up: a subclass is not ready for a call until it is built

    def _reference_for(self, heard: Samples, ref: Samples | Pcm) -> Samples:
        options = self._options
        if options.ref_samplerate != options.samplerate:
            raise ValueError(
                f"with ref_samplerate={options.ref_samplerate} the reference goes to playback(): "
                f"one passed beside mic must be at mic's {options.samplerate} Hz"
            )
        played = as_columns("ref", ref, options.ref_channels)
        if len(played) != len(heard):
            raise ValueError(f"mic and ref differ in length: {len(heard)} and {len(played)} frames")
        return played

    def _process(self, mic: Samples, ref: Samples | None, out: Samples) -> None:
        if ref is not None and len(mic) <= PIECE_FRAMES and mic.dtype is ref.dtype is FLOAT32:
            self._engine.process(self._engine.pipeline, mic, ref, out)
        elif ref is None and self._queue.pushes and self._options.max_delay_ms:
            self._process_in_step(mic, out)
        elif len(mic) <= PIECE_FRAMES:
            self._convert_and_process(mic, ref, out)
        else:
            for start in range(0, len(mic), PIECE_FRAMES):
                piece = slice(start, start + PIECE_FRAMES)
                self._convert_and_process(
                    mic[piece], ref if ref is None else ref[piece], out[piece]
                )

    def _process_in_step(self, mic: Samples, out: Samples) -> None:
        """The keeper has its turn at fixed frames, however the microphone is cut into blocks."""
        self._keeper.begin_block(len(mic))
        start = 0
        while start < len(mic):
            stop = start + self._engine.frames_until(CHECK_HOPS)
            self._convert_and_process(mic[start:stop], None, out[start:stop])
            if stop <= len(mic):
                self._keeper.check()
            start = stop

    def _convert_and_process(self, mic: Samples, ref: Samples | None, out: Samples) -> None:
        engine, result = self._engine, self._mic[: len(mic)]
        mic = to_float32(mic, self._mic)
        if ref is None:
            result[...], ref = mic, self._ref[: len(mic)]  # the queue is compiled for this layout
            self._queue.pull(result, ref)
        engine.process(engine.pipeline, mic, to_float32(ref, self._ref), result)
        from_float32(result, out)

    def playback(self, ref: Samples | Pcm) -> None:
        """Queue what the loudspeaker is being given, for `process(mic)` to take its reference from.

        An array or bytes as for `process`, at `ref_samplerate`. Any block size, from any one
        thread, as it is played or in a burst ahead of that. An empty queue is silence. If a stall
        puts the queue out of step, the echo itself sets it right.

        Raises:
            BufferError: More than 120 s would be queued; nothing of `ref` is. But if `process`
                has stopped taking from the queue for 10 s, the oldest is dropped instead.
        """
        played = as_columns("ref", ref, self._options.ref_channels)
        block = to_float32(played, np.empty(played.shape, np.float32))
        self._queue.push(np.require(block, requirements=("C", "A", "W")))

    def stop_playback(self) -> None:
        """Drop what `playback` has queued, because it will not be played after all."""
        self._queue.stop()

    def reset(self) -> None:
        """Start over as a new canceller with the same options. Allocates: not for a callback."""
        self._queue.clear()
        self._use(_new_engine(self._options))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a profile: the rooms, loudspeakers, delay and drift that were learned.

        It replaces `path` only once it is whole. Not for a callback.
        """
        write_profile(take_profile(self._engine), os.fspath(path))

    def load(self, path: str | os.PathLike[str]) -> None:
        """Start over from a profile. The delay is found anew, and all else used from then on.

        What `playback` has queued stays, and so does `adapting`. Not for a callback.

        Raises:
            OSError: The file cannot be read.
            ValueError: It is no sound profile for this rate and these channels. Nothing changes.
        """
        options, path = self._options, os.fspath(path)
        try:
            profile = read_profile(path, self.samplerate, self.mic_channels, self.ref_channels)
            give_profile(engine := _new_engine(options), profile)
        except ValueError as error:
            raise ValueError(f"{path} cannot be loaded: {error}") from None
        engine.pipeline.adapting = self.adapting
        self._use(engine)

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        raise TypeError("a canceller cannot be copied or pickled: build another")

    def _rewind(self) -> None:
        """Forget the signals but not what was learned, to go over the same recording again."""
        earlier = self._engine
        self.reset()
        rewind(self._engine, earlier)

    @property
    def samplerate(self) -> int:
        return self._options.samplerate

    @property
    def ref_samplerate(self) -> int:
        return self._options.ref_samplerate

    @property
    def mic_channels(self) -> int:
        return self._options.mic_channels

    @property
    def ref_channels(self) -> int:
        return self._options.ref_channels

    @property
    def latency(self) -> int:
        """Samples by which the output trails the microphone: constant, under 10 ms + `early_ms`."""
        return self._engine.latency

    @property
    def adapting(self) -> bool:
        """Set False to freeze the room, the loudspeaker's curve and the delay; True resumes."""
        return self._engine.pipeline.adapting

    @adapting.setter
    def adapting(self, value: bool) -> None:
        self._engine.pipeline.adapting = check_flag("adapting", value)

    @property
    def stats(self) -> Stats:
        """How the cancelling is going now."""
        stats = self._engine.stats()
        if resampled := self._queue.nonfinite_samples:
            return replace(stats, nonfinite_samples=stats.nonfinite_samples + resampled)
        return stats

    def room_response(self) -> NDArray[np.float32]:
        """The learned response, `(taps, mic_channels, ref_channels)`, without the delay."""
        return self._engine.room_response()

    def loudspeaker_curve(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The learned curve as input and output samples, each `(points, ref_channels)`."""
        return self._engine.loudspeaker_curve()


def resume_profile(
    canceller: EchoCanceller, path: str | os.PathLike[str] | None, sources: Sources = ()
) -> Callable[[], None]:
    """What `profile=` and `--profile` mean: load it if it exists, and return what saves it.

    Whatever would fail, fails now.
    """
    if path is None:
        return lambda: None
    check_apart(name := os.fspath(path), "the profile", [])
    if os.path.exists(name):
        canceller.load(name)
    check_writable(name)
    place = os.path.abspath(name)  # the working folder may change

    def save() -> None:
        if os.path.exists(place) and not is_profile(place):  # it has appeared meanwhile
            raise FileExistsError(f"{name} is no profile, so what was learned is not saved in it")
        write_profile(take_profile(canceller._engine), place, sources)

    return save
