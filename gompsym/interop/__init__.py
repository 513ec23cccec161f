"""The scipy adapters."""
