"""Results as tables, and their folders on disk."""
