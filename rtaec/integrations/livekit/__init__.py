"""Echo cancelling for LiveKit: `EchoProcessor` in an agent, `AudioProcessingModule` at a device."""

from rtaec.integrations.adapter import missing

try:
    from livekit.rtc import FrameProcessor  # noqa: F401
except ImportError as error:
    raise missing("livekit-agents", error) from error

from rtaec.integrations.livekit.apm import AudioProcessingModule
from rtaec.integrations.livekit.processor import EchoProcessor

__all__ = ["AudioProcessingModule", "EchoProcessor"]
