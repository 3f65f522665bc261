"""What `rtaec bench` measures and how it shows it. Private."""
