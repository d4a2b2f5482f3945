"""What a reader makes of one file."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

Role = Literal["captures", "effort", "traps", "covariates"]


@dataclass(frozen=True)
class Source:
    """A file's rows as text under our column names, with dates as YYYY-MM-DD.

    Beside `_line`, a reader may add `_count` (how many animals a row stands for), `_skip` (the code under
    which a row is excluded), `_tag` (what tells animals apart, where `animal` does not) and `_no_tag` (the
    animal carries no tag, though it has an ID). A capture history gives several rows with one `_line`.
    """

    name: str
    role: Role
    table: pd.DataFrame
    schedule: pd.DataFrame | None = None
    """The occasions, where the file itself declares them; `_wanted` is false for those not sampled."""
    sha256: str | None = None
