"""Series for the quantities."""
