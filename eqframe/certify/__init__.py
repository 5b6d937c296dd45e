"""Whether a point is an equilibrium, judged from the players' own problems."""
