"""Players, markets and shared constraints, as objects over Pyomo blocks."""
