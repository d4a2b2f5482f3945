"""Suggests, for a tag that was seen once, the known animal whose tag is one keystroke away. Nothing is changed.

Tags are issued in runs, so most have many such neighbours. A tag is therefore suspect only if the crew noted it as a
recapture, or if it lies outside every run. PIT tags come in loose lots, so the second rule is dropped where tags that
are surely real have such neighbours about as often.
"""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from crcore.records import coded
from crcore.records.auditing.audit import Audit
from crcore.records.identity import animals

MOST_ANIMALS = 200_000
"""In a larger study the search would outlast the reading, so it is not made."""
RUN_GAP = 10
NEAR_PERIODS = 2
SHORTEST = 3
FEW = 3
HEX_WITH_LETTER = re.compile("(?i)[0-9a-f]{3}(?![0-9]{3})[0-9a-f]{3}$")
NUMBERED = re.compile(r"(.*?)([0-9]{1,18})")


def suggest(rows: pd.DataFrame, claimed: coded.Mask, audit: Audit) -> None:
    first = ~animals.continues(rows)
    if first.sum() > MOST_ANIMALS:
        return
    once, tagged = first & np.roll(first, -1), ~rows["_untagged"].to_numpy()
    tags = coded.text(rows["_tag"])
    first_tags = tags[first & tagged]
    alone = coded.among(rows["_tag"], _outside_runs(first_tags.unique().tolist()))
    if alone.any() and _are_near_by_chance(first_tags, once[first & tagged], alone[first & tagged]):
        alone = np.zeros_like(alone)
    is_suspect = once & tagged & (claimed | alone) & (tags.str.len() >= SHORTEST).to_numpy()
    if not is_suspect.any():
        return
    rows = coded.plain(rows[["_file", "_line", "animal", "_tag", "_scope", "_population", "_period", "_moment"]])
    suspects = rows[is_suspect]
    known = rows[tagged & ~rows["_tag"].isin(suspects["_tag"][~claimed[rows.index.get_indexer(suspects.index)]])]
    pairs = _neighbours(suspects["_tag"], known["_tag"].unique().tolist())
    near = suspects.merge(pd.DataFrame(pairs, columns=["_tag", "_tag_known"], dtype="str"))
    near = near.merge(known.add_suffix("_known"), on="_tag_known")
    near = near[(near["_population"] == near["_population_known"]) & (near["_scope"] == near["_scope_known"])]
    near = near.assign(
        clash=near["_moment"] == near["_moment_known"],
        before=near["_moment_known"] < near["_moment"],
        close=(near["_period"] - near["_period_known"]).abs() <= NEAR_PERIODS,
    )
    fits = near.groupby(["_file", "_line", "animal", "animal_known"])[["clash", "before", "close"]].any()
    fits = fits[fits["before"] & fits["close"] & ~fits["clash"]].reset_index()
    names = fits.drop_duplicates(["_file", "_line"], keep=False)  # several candidates are no suggestion
    meant = names["animal_known"].astype("str")
    message = 'seen only once, and one keystroke from "' + meant + '". If it is a slip, add a correction'
    audit.note(names, "similar_tag", "kept", message)


def _neighbours(suspects: Iterable[str], known: Iterable[str]) -> list[tuple[str, str]]:
    wanted = defaultdict(set)
    for tag in suspects:
        for key in _shortened(tag):
            wanted[key].add(tag)
    return [
        (suspect, tag)
        for tag in known
        for suspect in {suspect for key in _shortened(tag) for suspect in wanted.get(key, ())}
        if _one_keystroke(suspect, tag)
    ]


def _are_near_by_chance(tags: pd.Series, once: coded.Mask, alone: coded.Mask) -> bool:
    """Whether, outside the runs, a tag that was read twice has a neighbour half as often as one that was read once."""
    if (alone & ~once).sum() < FEW or not (alone & once).any():
        return False
    is_near = tags.isin({tag for tag, _ in _neighbours(tags[alone], tags.unique())}).to_numpy()
    return bool(
        is_near[alone & ~once].sum() >= FEW and is_near[alone & ~once].mean() > is_near[alone & once].mean() / 2
    )


def _outside_runs(tags: Sequence[str]) -> list[str]:
    are_hex = sum(bool(HEX_WITH_LETTER.search(tag)) for tag in tags[:1000]) > len(tags[:1000]) / 4
    runs, found = defaultdict(list), [_series_of(tag, are_hex) for tag in tags]
    for prefix, number in sorted(filter(None, found)):
        runs[prefix].append(number)

    def in_a_run(prefix: str, number: int) -> bool:
        return bisect_left(runs[prefix], number + RUN_GAP + 1) - bisect_left(runs[prefix], number - RUN_GAP) > 1

    return [tag for tag, series in zip(tags, found, strict=True) if not (series and in_a_run(*series))]


def _series_of(tag: str, is_hex: bool) -> tuple[str, int] | None:
    """The prefix and number of a tag such as R1204, or of a PIT tag such as 3DD.003C00D69C."""
    if is_hex and re.search("(?i)[0-9a-f]{6}$", tag):
        return f"{tag[:-6]}#hex", int(tag[-6:], 16)
    found = NUMBERED.fullmatch(tag)
    return (f"{found[1]}#{len(found[2])}", int(found[2])) if found else None


def _shortened(tag: str) -> Iterator[str]:
    """Two tags that are a keystroke apart share one of these."""
    yield tag
    yield from (tag[:i] + tag[i + 1 :] for i in range(len(tag) if len(tag) < 100 else 0))


def _one_keystroke(one: str, other: str) -> bool:
    """A character changed, added or dropped, or two that have changed places."""
    if len(one) != len(other):
        return min(one, other, key=len) in _shortened(max(one, other, key=len))
    differ = [i for i, pair in enumerate(zip(one, other, strict=True)) if pair[0] != pair[1]]
    return len(differ) == 1 or (
        len(differ) == 2 and one[differ[0] : differ[1] + 1] == other[differ[1]] + other[differ[0]]
    )
