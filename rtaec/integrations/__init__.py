"""Adapters for voice-agent frameworks: `pipecat` and `livekit`. The other modules are private.

Start with `link`, which keeps an agent's output and its microphone in step for both, and holds in
`unplayed` what is yet to sound. `watch` warns when the echo passes. `pacer` keeps pipecat's output
to the clock, and `playout` its reference where the output comes in bursts. `builder` compiles off
the event loop, and `half_duplex` stands in meanwhile. `adapter` has what all adapters share.
"""
