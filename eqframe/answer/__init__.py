"""Answers in the user's names."""
