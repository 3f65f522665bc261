"""Adapters for voice-agent frameworks: `pipecat` and `livekit`. The other modules are private."""
