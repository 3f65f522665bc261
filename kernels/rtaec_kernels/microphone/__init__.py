"""DC, rumble, clipping and the divergence guard."""
