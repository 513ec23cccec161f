"""Kernels written by `gompsym generate`. Edit the family file, never these."""
