"""What `rtaec live` was asked to do."""

from dataclasses import dataclass

from rtaec.live.portaudio.devices import MOST_LATENCY_S, Device


@dataclass(frozen=True)
class Plan:
    """The flags of `rtaec live`."""

    play: str | None
    virtual_mic: bool
    device: Device
    speaker: Device
    ref_device: Device
    output: str | None
    output_device: Device
    force: bool
    samplerate: int | None
    mic_channels: int
    ref_channels: int | None
    mic_channel: list[int] | None
    ref_channel: list[int] | None
    duration: float | None
    latency_ms: float | None
    profile: str | None

    def __post_init__(self) -> None:
        if not (self.latency_s or 0) <= MOST_LATENCY_S:
            raise ValueError(f"--latency-ms must be {1000 * MOST_LATENCY_S} at most")

    @property
    def loopback(self) -> bool:
        """Whether the reference is among the channels of the microphone's own device."""
        return self.ref_channel is not None and (self.ref_device, self.speaker) == (None, None)

    @property
    def latency_s(self) -> float | None:
        return None if self.latency_ms is None else self.latency_ms / 1000
