"""What removes the echo that the room filter leaves."""
