"""The result tables are written on other threads."""

import pytest

from crcore.results.tables import SCHEMAS
from crcore.results.writing import publish


def test_a_table_that_cannot_be_written_is_an_error_of_the_caller(tmp_path):
    (tmp_path / "tables" / "trends.csv").mkdir(parents=True)
    with pytest.raises(OSError, match=r"trends\.csv"):
        publish({name: schema.empty_table() for name, schema in SCHEMAS.items()}, tmp_path)
