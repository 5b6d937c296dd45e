"""What several players have: a battery, tanks, a synthesis loop."""
