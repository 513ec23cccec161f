"""Symbolic derivation: pdf, hazard, quantile, score and Hessian, in plain and in stable form."""
