"""An equilibrium in the plant's terms."""
