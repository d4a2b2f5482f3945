"""Checks that a study's files have the columns that its config counts on."""

from collections.abc import Sequence

from crcore.config.model import PERIOD_WORDS, Study, column_name
from crcore.errors import InputError, input_error, suggestion
from crcore.records.source import Source


def check_columns(study: Study, sources: Sequence[Source]) -> None:
    captures = [source for source in sources if source.role == "captures"]
    if not captures:
        raise input_error(sources[0].name, None, "this study has effort but no file of captures. Check `files`.")
    headers = [header for source in sources for header in source.table.attrs.get("headers", ())]
    for ours, theirs in study.columns.items():
        if column_name(theirs) not in headers:
            hint = suggestion(column_name(theirs), dict.fromkeys(headers))
            raise _error(captures[0], f'there is no column "{theirs}", which `columns` gives for {ours}. {hint}')
    anywhere = {column for source in captures for column in source.table}
    wanted = {
        **dict.fromkeys(anywhere & {"period", "occasion", "date", *study.columns}, "the study's other files have"),
        **dict.fromkeys(set(study.where) - {"period", "year"}, "`where` names"),
        **dict.fromkeys(study.split_by, "`split_by` names"),
        **dict.fromkeys(set(study.tag_scope or ()) - {"site"}, "`tag_scope` names"),
        **dict.fromkeys(["fate"] if study.fates.model_fields_set else [], "`fates` needs"),
    }
    for source in captures:
        for column in sorted(wanted.keys() - set(source.table)):
            hint = suggestion(column, (name for name in source.table if not name.startswith("_")))
            raise _error(source, f'there is no column "{column}", which {wanted[column]}. {hint}')
        if not {"period", "date"} & anywhere:
            for column in sorted(set(PERIOD_WORDS) & set(source.table) - {*study.split_by, *study.where}):
                if source.table[column].nunique() > 1:
                    cause = (
                        f"with no period or date, every {column} would be pooled. Set `columns: {{period: {column}}}`."
                    )
                    raise _error(source, cause)


def _error(source: Source, cause: str) -> InputError:
    return input_error(source.name, source.table.attrs.get("header_line"), cause)
