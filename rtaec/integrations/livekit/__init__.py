"""Echo cancelling for LiveKit: `EchoProcessor` in an agent, `AudioProcessingModule` at a device."""

from ..adapter import missing

try:
    from livekit.rtc import FrameProcessor  # noqa: F401
except ImportError as error:
    raise missing("livekit-agents", error) from error

from .apm import AudioProcessingModule
from .processor import EchoProcessor

__all__ = ["AudioProcessingModule", "EchoProcessor"]
