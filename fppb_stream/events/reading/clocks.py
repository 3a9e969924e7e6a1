"""Times of day, with their offsets from UTC."""

import polars as pl

_TIME = (
    r"(?<hour>\d{1,2})(?:[:h](?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<part>\d+))?)?|\s?(?<bare>[ap])m\b)"
)
_HALF = r"(?:\s*(?<half>[ap])\.?\s?m\b\.?)?"
_ZONE = r"(?:\s*(?<utc>z\b|utc|gmt)?\s*(?:(?<sign>[+-])(?<zone_hour>\d\d?):?(?<zone_minute>\d\d)?\b)?)"
CLOCK = f"(?i){_TIME}{_HALF}{_ZONE}"


def read_clocks(text: pl.Series) -> pl.DataFrame:
    """`micros` since midnight, and the `offset` in seconds. Each is null where there is none to read."""

    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64, strict=False).fill_null(0)

    half = pl.coalesce("half", "bare").str.to_lowercase()
    hour = pl.col("hour").cast(pl.Int64, strict=False)
    hour = (
        pl.when(half.is_null())
        .then(hour)
        .when(hour <= 12)
        .then(hour % 12 + 12 * (half == "p").cast(pl.Int64))
    )
    part = pl.col("part").str.pad_end(6, "0").str.head(6).cast(pl.Int64, strict=False).fill_null(0)
    micros = ((hour * 60 + number("minute")) * 60 + number("second")) * 10**6 + part
    real = (number("minute") < 60) & (number("second") <= 60) & (micros <= 86_400 * 10**6)
    offset = (number("zone_hour") * 60 + number("zone_minute")) * pl.when(sign="-").then(-60).otherwise(60)
    distinct = text.unique().drop_nulls().rename("text")
    known = distinct.str.extract_groups(CLOCK).struct.unnest()
    known = known.select(
        text=distinct,
        micros=pl.when(real).then(micros),
        offset=pl.when(pl.coalesce("utc", "sign").is_not_null()).then(offset),
    )
    return text.to_frame("text").join(known, "text", "left", maintain_order="left").drop("text")
