"""Adapters for voice-agent frameworks: `pipecat` and `livekit`. The other modules are private.

Start with `link`, which keeps an agent's output and its microphone in step for both, and holds in
`unplayed` what is yet to sound. `watch` warns when the echo passes, and `pacer` keeps pipecat's
output to the clock. `builder` compiles off the event loop, and `adapter` has the members that all
adapters share.
"""
