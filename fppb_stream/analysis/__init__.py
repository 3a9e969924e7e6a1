from fppb_stream.analysis.comparisons import totals
