"""The loudspeaker's model, and its fitness."""
