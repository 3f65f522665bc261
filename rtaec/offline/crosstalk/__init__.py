"""A reference that holds the microphone, as a screen recorder's mix does.

Cancelling with it would remove the talker. Start with `search`, which goes through both signals and
has `evidence` judge each stretch. `unmixing` then takes the microphone out of the reference.
"""
