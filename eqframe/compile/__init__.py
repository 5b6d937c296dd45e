"""From declarations to one immutable sparse form."""
