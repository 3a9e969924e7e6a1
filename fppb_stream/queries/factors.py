"""The settings of a study's variants, as columns."""

from collections.abc import Sequence

import polars as pl

from fppb_stream.policies.spelling import spell
from fppb_stream.scenario.dotted_keys import is_unset
from fppb_stream.store.folder import Folder


def factors_of(study: Folder) -> pl.DataFrame:
    """A row for each variant, and a column for each varied key, which is null where the key is left out."""
    settings = [info.settings for info in study.metadata.variants.values()]
    columns = [pl.Series("variant", study.variants, pl.String)]
    for key in dict.fromkeys(key for each in settings for key in each):
        values = [None if is_unset(key, each.get(key)) else each[key] for each in settings]
        columns.append(_column(key, values))
    return pl.DataFrame(columns)


def _column(key: str, values: Sequence[object]) -> pl.Series:
    """Lists, tables and values of mixed kinds are text, as in the variant's label."""
    kinds = {type(value) for value in values if value is not None}
    if kinds == {bool}:
        return pl.Series(key, values, pl.Boolean)
    if kinds == {int} and all(abs(value) < 2**63 for value in values if isinstance(value, int)):
        return pl.Series(key, values, pl.Int64)
    if kinds <= {int, float}:
        return pl.Series(key, values, pl.Float64, strict=False)
    return pl.Series(key, [None if value is None else spell(value) for value in values], pl.String)
