"""Cancelling on sound devices. Nothing here loads PortAudio before a device is asked for. Private.

Start with `duplex`, which is `rtaec.Duplex`; `command` is `rtaec live`. Both open devices through
`portaudio` or `pulse`, and move their sound through `flow`. `diagnosis` finds what is wrong.
"""
