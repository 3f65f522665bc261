"""The signal path, and the echo's state: start reading here."""
