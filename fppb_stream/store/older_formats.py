"""Tables of older formats, read as the newest. Format 1 knew one searcher, who set out from the start."""

import polars as pl

from fppb_stream.store.manifest import Manifest
from fppb_stream.store.schemas import no_rows, schemas_of


def filled(table: str, rows: pl.LazyFrame, manifest: Manifest) -> pl.LazyFrame:
    """With the columns that the folder's format lacks, which are null unless their value is known."""
    stored = schemas_of(manifest.format)[table].names
    known = {"searcher": pl.lit(1, pl.Int64), "start": _line_start(manifest)}
    added = {
        name: known.get(name, pl.lit(None, kind))
        for name, kind in no_rows(table).schema.items()
        if name not in stored
    }
    return rows.with_columns(**added)


def best_stretches(curves: pl.LazyFrame) -> pl.LazyFrame:
    last = curves.filter(pl.col("round") == pl.col("round").max().over("variant")).drop_nulls("best_endpoint")
    last = last.unique(["variant", "replication"], keep="first", maintain_order=True)
    reward = (pl.col("expected") + pl.col("regret")) / pl.col("round")
    return last.select("variant", "replication", "start", end="best_endpoint", reward=reward)


def told_once(rounds: pl.LazyFrame, detections: pl.LazyFrame) -> dict[str, pl.LazyFrame]:
    """An agent that was stopped in the middle of a request could store that sweep twice."""
    first = rounds.unique("round", keep="first", maintain_order=True)
    found = detections.join(first.select("round", "detected"), "round", maintain_order="left")
    found = found.filter(pl.int_range(pl.len()).over("round") < pl.col("detected")).drop("detected")
    return {"rounds": first, "detections": found}


def _line_start(manifest: Manifest) -> pl.Expr:
    starts = {label: info.line.start for label, info in manifest.variants.items()}
    if len(set(starts.values())) == 1:
        return pl.lit(manifest.variant().line.start, pl.Float64)
    return pl.col("variant").cast(pl.String).replace_strict(starts, return_dtype=pl.Float64)
