"""Tables that hold more than one study, which a `study` column keeps apart."""

import warnings
from collections.abc import Iterable, Mapping

import polars as pl

from fppb_stream.store.folder import Folder
from fppb_stream.support.errors import InputError, quoted


def combine(studies: Mapping[str, Folder] | Iterable[Folder], table: str = "curves") -> pl.LazyFrame:
    """One table of several studies. Its `study` column has their keys, or else the paths of their folders."""
    named = list(studies.items() if isinstance(studies, Mapping) else ((str(s.path), s) for s in studies))
    if not named:
        raise InputError("there are no studies to combine")
    for name, study in named:
        if sum(name == other for other, _ in named) > 1:
            raise InputError(
                f"two studies are named {quoted(name)}; pass a dict that gives each its own name"
            )
        if not isinstance(study, Folder):
            raise InputError(f"{quoted(study)} is not a Study; open its folder with fppb_stream.Study")
    return pl.concat(
        study.table(table).select(pl.lit(str(name)).alias("study"), pl.all()) for name, study in named
    )


def variant_keys(rows: pl.LazyFrame) -> list[str]:
    """The columns that tell one world from another."""
    return ["study", "variant"] if "study" in rows.collect_schema() else ["variant"]


def policy_keys(rows: pl.LazyFrame) -> list[str]:
    return [*variant_keys(rows), "policy"]


def warn_if_mixed(rows: pl.LazyFrame, *within: str, stacklevel: int = 3) -> None:
    """One study never has two rows with the same keys, and its earliest round is enough to show it."""
    rows = rows.lazy()
    schema = rows.collect_schema()
    if not {"variant", "replication", "round"} <= schema.keys():
        return
    keys = [key for key in (*policy_keys(rows), "replication", "searcher", *within) if key in schema]
    first = rows.select(pl.min("round")).collect().item()
    earliest = rows.filter(pl.col("round") == (first or 0)).select(keys).collect()
    if earliest.is_duplicated().any():
        warnings.warn(
            "these rows come from several studies with the same labels, and are summarised as one; to keep "
            "them apart, join the studies with analysis.combine, or give each table a `study` column",
            stacklevel=stacklevel,
        )
