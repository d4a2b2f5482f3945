"""A digest of each population's own rows of a study's summaries. The keys of the fits are made from them."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from crcore.results.tables import by_population

FILE = "digests.json"
Digests = dict[str, dict[str, str]]
"""For each population, the digest of its rows in each table that has any."""


def digest_populations(summary: Mapping[str, pa.Table]) -> Digests:
    digests: Digests = defaultdict(dict)
    for name, table in summary.items():
        if "population" in table.column_names:
            for population, rows in by_population(table).items():
                digests[population][name] = digest(_numbered_from_0(rows), np.arange(len(rows)))
    return dict(digests)


def _numbered_from_0(rows: pa.Table) -> pa.Table:
    """Animals are numbered through the study, so one more in another population may move these numbers."""
    if "animal_number" not in rows.column_names:
        return rows
    _, ranks = np.unique(rows["animal_number"].to_numpy(), return_inverse=True)
    return rows.drop_columns("animal_number").append_column("animal_number", pa.array(ranks))


def digest(table: pa.Table, rows: Sequence[int] | np.ndarray) -> str:
    """Of a copy of these rows, as the buffers of a slice also hold its neighbours."""
    found = hashlib.sha256()
    for batch in table.take(rows).combine_chunks().to_batches():
        found.update(batch.serialize())
    return found.hexdigest()[:20]
