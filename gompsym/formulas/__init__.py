"""Text to sympy, safely; special functions; bounded evaluation in mpmath."""
