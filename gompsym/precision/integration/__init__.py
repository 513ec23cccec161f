"""Double-exponential quadrature on MPFR numbers, with error estimates and divergence tests."""
