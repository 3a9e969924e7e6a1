"""Queries that take Polars LazyFrames and give LazyFrames, and the charts and report made from them."""

from fppb_stream.queries.comparisons import (
    growth_exponents,
    paired_differences,
    regret_curves,
    summary,
    totals,
)
from fppb_stream.queries.coverage import coverage
from fppb_stream.queries.estimates import catch_curve, estimated_intensity, poisson_check
from fppb_stream.queries.outcomes import outcomes
from fppb_stream.queries.sql import query
from fppb_stream.queries.studies import combine
from fppb_stream.queries.timeline import detection_delays, endpoints_over_time, regret_over_time
from fppb_stream.queries.truth import truth
from fppb_stream.report.gallery import chart, charts
from fppb_stream.report.page import write_report

__all__ = [
    "catch_curve",
    "chart",
    "charts",
    "combine",
    "coverage",
    "detection_delays",
    "endpoints_over_time",
    "estimated_intensity",
    "growth_exponents",
    "outcomes",
    "paired_differences",
    "poisson_check",
    "query",
    "regret_curves",
    "regret_over_time",
    "summary",
    "totals",
    "truth",
    "write_report",
]
