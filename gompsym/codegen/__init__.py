"""Stable expressions to one straight-line program, a printer for each target, and loading the result."""
