"""What kind of game a form is."""
