"""Whether captures are spread evenly over a grid's rows, columns and rings (Otis et al. 1978, Fig. 19b)."""

import numpy as np

from crcore.models.closed.assumptions import TOO_SMALL, Outcome, chi_square
from crcore.models.density.layout import Grid, Locations


def uniformity(grid: Grid, locations: Locations) -> dict[str, Outcome]:
    """A row shares a y, and a column an x. A central line of traps joins the ring around it."""
    innermost = min(len(grid.xs), len(grid.ys)) // 2 - 1
    every_trap = np.indices((len(grid.xs), len(grid.ys))).reshape(2, -1)
    caught, traps = (
        {"uniform_rows": row, "uniform_columns": column, "uniform_rings": np.minimum(grid.ring(column, row), innermost)}
        for column, row in (grid.cells(locations.xy), every_trap)
    )
    outcomes = {}
    for name, classes in traps.items():
        expected = np.bincount(classes) * len(locations.xy) / len(classes)
        outcomes[name] = Outcome(reason=TOO_SMALL)
        if expected.min() >= 2:
            observed = np.bincount(caught[name], minlength=len(expected))
            outcomes[name] = chi_square(float(((observed - expected) ** 2 / expected).sum()), len(expected) - 1)
    return outcomes
