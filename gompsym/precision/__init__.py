"""Arbitrary precision: quadrature, series, summation and the quantities."""
