"""Makes the files of phones, browsers and OBS."""

from fractions import Fraction

import av

from recordings import RATE

FRAME = 320  # samples in each that the encoder is given


def record(path, codec, *tracks, rate=RATE, skipped=(), video=False):
    """Mono `tracks`, less the frames that begin at `skipped` samples."""
    with av.open(str(path), "w") as container:
        container.metadata["title"] = "Réunion"
        pictures = container.add_stream("mpeg4", 1, width=16, height=16) if video else None
        streams = [container.add_stream(codec, rate, layout="mono") for _ in tracks]
        for stream, title in zip(streams, ("Desktop", "Mic", "Mix"), strict=False):
            stream.metadata["title"] = title
        if pictures:
            container.mux(pictures.encode(av.VideoFrame(16, 16, "yuv420p")) + pictures.encode())
        for start in sorted(set(range(0, len(tracks[0]), FRAME)) - set(skipped)):
            for stream, samples in zip(streams, tracks, strict=True):
                frame = av.AudioFrame.from_ndarray(
                    samples[None, start : start + FRAME], "flt", "mono"
                )
                frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), start
                container.mux(stream.encode(frame))
        for stream in streams:
            container.mux(stream.encode())
    return path


def remux(source, path):
    """The audio of `source` as it is, in the container that `path` names."""
    with av.open(str(source)) as old, av.open(str(path), "w") as new:
        stream = new.add_stream_from_template(old.streams.audio[0])
        for packet in old.demux(audio=0):
            if packet.size:
                packet.stream = stream
                new.mux(packet)
    return path
