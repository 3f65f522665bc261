"""Sound devices through PortAudio, which is never waited for without a limit.

Start with `stream`. `devices` finds them, and `pairs` a microphone with its loudspeaker. `library`
loads and restarts PortAudio, and every call that can hang goes through `host_thread`. `round_trip`
times a device, for `rtaec bench`.
"""
