"""The account of every input row: used, or excluded with a reason."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd
import pyarrow as pa

from crcore.records.source import Source
from crcore.tables import SCHEMAS, from_rows

Action = Literal["kept", "repaired", "excluded"]
COLUMNS = ["file", "line", "animal", "code", "action", "message"]


class Audit:
    """Collects the issues of one study. Rows carry `_file`, their source's position, and `_line`."""

    def __init__(self, study: str, sources: Sequence[Source]) -> None:
        self.study, self.sources = study, sources
        self._issues: list[pd.DataFrame] = []

    def note(self, rows: pd.DataFrame, code: str, action: Action, message: str | pd.Series) -> None:
        if len(rows):
            values = [rows["_file"], rows["_line"], rows.get("animal", ""), code, action, message]
            self._issues.append(pd.DataFrame(dict(zip(COLUMNS, values, strict=True))))

    def exclude(self, rows: pd.DataFrame, which: pd.Series, code: str, message: str | pd.Series) -> pd.DataFrame:
        """Notes the rows `which` as excluded, and returns the others."""
        if not which.any():
            return rows
        self.note(rows[which], code, "excluded", message)
        return rows[~which]

    def tables(self, used: Sequence[pd.DataFrame]) -> dict[str, pa.Table]:
        """`inputs` and `record_issues`, given the rows that were used."""
        lines = pd.concat([rows[["_file", "_line"]] for rows in used]).drop_duplicates()
        issues = pd.concat(self._issues, ignore_index=True) if self._issues else pd.DataFrame(columns=COLUMNS)
        in_use = pd.MultiIndex.from_frame(issues[["file", "line"]]).isin(pd.MultiIndex.from_frame(lines))
        excluded = issues["action"] == "excluded"
        # A capture history that lost only some of its captures is still in use.
        issues.loc[excluded & in_use, "action"] = "repaired"
        issues = pd.concat(
            [
                issues[in_use].drop_duplicates(["file", "line", "code"]),
                issues[excluded & ~in_use].drop_duplicates(["file", "line"]),
            ]
        ).sort_values(["file", "line"], kind="stable")
        used_by_file = lines["_file"].value_counts()
        excluded_by_file = issues.loc[issues["action"] == "excluded", "file"].value_counts()
        inputs = []
        for i, source in enumerate(self.sources):
            counts = {"used": int(used_by_file.get(i, 0)), "excluded": int(excluded_by_file.get(i, 0))}
            rows = source.table["_line"].nunique()
            if rows != sum(counts.values()):
                raise RuntimeError(f"{source.name}: the audit accounts for {counts} of {rows} rows")
            about = {"study": self.study, "file": source.name, "role": source.role, "sha256": source.sha256}
            inputs.append({**about, "rows": rows, **counts})
        names = {i: source.name for i, source in enumerate(self.sources)}
        issues = issues.assign(study=self.study, file=issues["file"].map(names)).to_dict("list")
        return {
            "inputs": from_rows(SCHEMAS["inputs"], inputs),
            "record_issues": pa.table(issues, schema=SCHEMAS["record_issues"]),
        }
