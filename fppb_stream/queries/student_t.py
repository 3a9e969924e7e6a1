"""95% intervals for means over replications, by Student's t."""

import polars as pl

_NORMAL = 1.959963984540054
_FEW = {1: 12.706204736, 2: 4.30265273, 3: 3.182446305, 4: 2.776445105, 5: 2.570581836, 6: 2.446911851}


def student(freedom: pl.Expr) -> pl.Expr:
    """The 97.5% point: from tables for few degrees of freedom, else by Abramowitz and Stegun 26.7.5."""
    z, inverse = _NORMAL, 1 / freedom.cast(pl.Float64)
    terms = [
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    ]
    series = pl.sum_horizontal(term * inverse**power for power, term in enumerate(terms, 1)) + z
    return freedom.cast(pl.Int64).replace_strict(_FEW, default=series, return_dtype=pl.Float64)


def _total(values: pl.Expr) -> pl.Expr:
    """Added one by one in order of size, as a plain sum's last digit depends on how the rows were split."""
    return values.drop_nulls().sort().cum_sum().last()


def _spread(column: str) -> pl.Expr:
    values = pl.col(column).cast(pl.Float64)
    return pl.when(values.count() > 1).then(
        (_total((values - mean_of(column)) ** 2) / (values.count() - 1)).sqrt()
    )


def mean_of(column: str) -> pl.Expr:
    """A mean that does not depend on the order of the rows, and is exact where they all agree."""
    values = pl.col(column).cast(pl.Float64)
    return (
        pl.when(values.min() == values.max())
        .then(values.min())
        .otherwise(_total(values) / values.count())
        .alias(column)
    )


def with_intervals(rows: pl.LazyFrame, by: list[str], columns: list[str], *more: pl.Expr) -> pl.LazyFrame:
    """Each column's mean with its `_low` and `_high`, which are null for a single replication."""
    spreads = [_spread(name).alias(f"{name}_low") for name in columns]
    spreads += [pl.col(name).count().cast(pl.Int64).alias(f"{name}_high") for name in columns]
    counted = pl.len().cast(pl.Int64).alias("replications")
    means = rows.group_by(by, maintain_order=True).agg(counted, *map(mean_of, columns), *spreads, *more)
    shown = []
    for name in columns:
        mean, spread, known = pl.col(name), pl.col(f"{name}_low"), pl.col(f"{name}_high")
        half = student(known - 1) / known.sqrt() * spread
        shown += [mean, (mean - half).alias(f"{name}_low"), (mean + half).alias(f"{name}_high")]
    return means.select(*by, "replications", *shown, *(expr.meta.output_name() for expr in more))
