"""The stakeholders: each file is one player's own problem."""
