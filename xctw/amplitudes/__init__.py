"""From fields to the amplitudes of the modes, and back."""
