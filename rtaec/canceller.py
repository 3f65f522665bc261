"""`EchoCanceller`: the streaming interface."""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .checks import FLOAT32, Samples, as_columns, check_out, from_float32, to_float32
from .engine.base import Engine
from .engine.playback import PlaybackQueue
from .options import DEFAULT_MAX_DELAY_MS, Options, check_flag, check_options
from .parameters import Epfes, Nlms
from .stats import Stats

# Longer input is worked in pieces, between which other threads and Ctrl-C get their turn.
PIECE_FRAMES = 4096
WARM_UP_HOPS = 16  # a round of every stage that does not run in each hop


def _new_engine(options: Options) -> Engine:
    # Imported here so that each filter's kernels load only for those who use it.
    if options.nlms is None:
        from .engine.kalman import KalmanEngine

        return KalmanEngine(options)
    from .engine.nlms import NlmsEngine

    return NlmsEngine(options, options.nlms)


class EchoCanceller:
    """Removes a loudspeaker's echo from a microphone signal, block by block.

    The constructor compiles and warms up, so build it before the stream starts. After that
    `process` is safe in an audio callback. Call `process` from one thread at a time; `playback`,
    `stats` and `adapting` may be used from any other.

    Args:
        samplerate: Of both signals, in Hz: any whole number from 8000 to 96000.
        mic_channels: Microphones, each cleaned by itself.
        ref_channels: Loudspeakers.
        filter: "kalman", or the paper's per-sample "nlms", or an `Nlms` with its parameters.
        nonlinear: Whether to learn the loudspeaker's distortion, or an `Epfes` that says how.
        suppress: False only subtracts the echo, which suits speech recognisers.
        tail_ms: How much of the room's reverberation to model; None is the filter's default.
        max_delay_ms: How late after the reference its echo may come; 0 keeps the two as given.
        seed: One seed gives one output.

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
        )
        self._queue = PlaybackQueue(options.samplerate, options.ref_channels, options.max_delay_ms)
        self._mic = np.zeros((PIECE_FRAMES, options.mic_channels), np.float32)
        self._ref = np.zeros((PIECE_FRAMES, options.ref_channels), np.float32)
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
            self.process(hop[:, : options.mic_channels], hop[:, : options.ref_channels])
        self._engine = engine

    def process(
        self, mic: Samples, ref: Samples | None = None, out: Samples | None = None
    ) -> Samples:
        """Return `mic` without its echo, `latency` samples late, in the same shape and dtype.

        Args:
            mic: `(frames,)` or `(frames, mic_channels)`; float32, float64 or int16; any length.
            ref: What the loudspeaker was given for the same frames. None takes it from `playback`.
            out: Where to put the result, so that no sample buffer is made. It may be `mic`.

        Raises:
            TypeError, ValueError: An array is wrong; the canceller is then as it was.
        """
        options, engine = self._options, self._engine
        heard = as_columns("mic", mic, options.mic_channels)
        played = None if ref is None else as_columns("ref", ref, options.ref_channels)
        frames = len(heard)
        if played is not None and len(played) != frames:
            raise ValueError(f"mic and ref differ in length: {frames} and {len(played)} frames")
        if out is None:
            out = np.empty(mic.shape, mic.dtype)
        else:
            check_out(out, mic)
        clean = out[:, None] if out.ndim == 1 else out
        if played is not None and frames <= PIECE_FRAMES and heard.dtype is played.dtype is FLOAT32:
            engine.process(engine.pipeline, heard, played, clean)
            return out
        for start in range(0, frames, PIECE_FRAMES):
            piece = slice(start, start + PIECE_FRAMES)
            self._convert_and_process(
                heard[piece], None if played is None else played[piece], clean[piece]
            )
        return out

    def _convert_and_process(self, mic: Samples, ref: Samples | None, out: Samples) -> None:
        engine, result = self._engine, self._mic[: len(mic)]
        mic = to_float32(mic, self._mic)
        if ref is None:
            result[...], ref = mic, self._ref[: len(mic)]  # the queue is compiled for this layout
            self._queue.pull(result, ref)
        engine.process(engine.pipeline, mic, to_float32(ref, self._ref), result)
        from_float32(result, out)

    def playback(self, ref: Samples) -> None:
        """Queue what the loudspeaker is being given, for `process(mic)` to take its reference from.

        Any block size, from any one thread, as it is played or in a burst ahead of that. An empty
        queue is silence. If a stall puts the queue out of step, the echo itself sets it right.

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
        self._engine = _new_engine(self._options)
        self._queue.clear()

    def _rewind(self) -> None:
        """Forget the signals but not what was learned, to go over the same recording again."""
        earlier = self._engine
        self.reset()
        self._engine.inherit(earlier)

    @property
    def samplerate(self) -> int:
        return self._options.samplerate

    @property
    def mic_channels(self) -> int:
        return self._options.mic_channels

    @property
    def ref_channels(self) -> int:
        return self._options.ref_channels

    @property
    def latency(self) -> int:
        """Samples by which the output trails the microphone: constant, and under 10 ms."""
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
        return self._engine.stats()

    def room_response(self) -> NDArray[np.float32]:
        """The learned response, `(taps, mic_channels, ref_channels)`, without the delay."""
        return self._engine.room_response()

    def loudspeaker_curve(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The learned curve as input and output samples, each `(points, ref_channels)`."""
        return self._engine.loudspeaker_curve()
