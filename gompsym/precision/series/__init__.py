"""Series for the quantities."""

from gompsym.precision.series.route import has_series, series_value

__all__ = ["has_series", "series_value"]
