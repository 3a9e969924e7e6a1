"""95% intervals for means over replications, by Student's t."""

import polars as pl


def student(freedom: pl.Expr) -> pl.Expr:
    """The 97.5% point of Student's t, or null with no degree of freedom."""

    def points(values: pl.Series) -> pl.Series:
        from scipy.special import stdtrit

        return pl.Series(stdtrit(values.to_numpy(), 0.975), nan_to_null=True)

    return freedom.cast(pl.Float64).map_batches(points, pl.Float64, is_elementwise=True)


def total_of(values: pl.Expr) -> pl.Expr:
    """Added one by one in order of size, as a plain sum's last digit depends on how the rows were split."""
    return values.drop_nulls().sort().cum_sum().last()


def variance_of(column: str) -> pl.Expr:
    values = pl.col(column).cast(pl.Float64)
    return pl.when(values.count() > 1).then(total_of((values - mean_of(column)) ** 2) / (values.count() - 1))


def mean_of(column: str) -> pl.Expr:
    """A mean that does not depend on the order of the rows, and is exact where they all agree."""
    values = pl.col(column).cast(pl.Float64)
    return (
        pl.when(values.min() == values.max())
        .then(values.min())
        .otherwise(total_of(values) / values.count())
        .alias(column)
    )


def with_intervals(rows: pl.LazyFrame, by: list[str], columns: list[str], *more: pl.Expr) -> pl.LazyFrame:
    """Each column's mean with its `_low` and `_high`, which are null for a single replication."""
    spreads = [variance_of(name).sqrt().alias(f"{name}_spread") for name in columns]
    counts = [pl.col(name).count().cast(pl.Int64).alias(f"{name}_count") for name in columns]
    counts.append(pl.len().cast(pl.Int64).alias("replications"))
    means = rows.group_by(by, maintain_order=True).agg(*counts, *map(mean_of, columns), *spreads, *more)
    shown = []
    for name in columns:
        mean = pl.col(name)
        spread = pl.col(f"{name}_spread")
        known = pl.col(f"{name}_count")
        half = student(known - 1) / known.sqrt() * spread
        shown += [mean, (mean - half).alias(f"{name}_low"), (mean + half).alias(f"{name}_high")]
    return means.select(*by, "replications", *shown, *(expr.meta.output_name() for expr in more))


def paired(rows: pl.LazyFrame, compared: str, same: list[str], columns: list[str]) -> pl.LazyFrame:
    """Each row's `columns` less those of each `baseline`: a row that differs from it in `compared` alone."""
    rows = rows.select(*same, compared, *columns)
    pairs = rows.join(rows.rename({compared: "baseline"}), same, maintain_order="left_right")
    pairs = pairs.filter(pl.col(compared) != pl.col("baseline"))
    differences = (pl.col(name) - pl.col(f"{name}_right") for name in columns)
    return pairs.select(*same, compared, "baseline", *differences)
