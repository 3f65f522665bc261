"""The room filter for long echoes and double talk: frequency-domain Kalman."""
