"""Information criteria."""

import math

CRITERIA = ("aic", "aicc", "bic", "hqic")


def criteria(loglik: float, k: int, n: float) -> dict[str, float]:
    """Return AIC, AICc, BIC and HQIC for k parameters and n observations; NaN where n is too small."""
    return {
        "aic": 2 * k - 2 * loglik,
        "aicc": 2 * k * n / (n - k - 1) - 2 * loglik if n > k + 1 else math.nan,
        "bic": k * math.log(n) - 2 * loglik,
        "hqic": 2 * k * math.log(math.log(n)) - 2 * loglik if n > 1 else math.nan,
    }
