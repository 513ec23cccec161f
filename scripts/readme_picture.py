"""Draw docs/aarset.png, the README's picture."""

from functools import partial
from pathlib import Path

import gompsym as gs
from gompsym.reports.figures import save

if __name__ == "__main__":
    fits = gs.compare(["beta-gompertz", "generalized-gompertz", "gompertz"], "aarset")
    panels = [partial(plot, fits) for plot in (gs.plots.histogram, gs.plots.kaplan_meier)]
    save(panels, Path(__file__).parents[1] / "docs" / "aarset.png")
