"""From the rows of people's files to a history of rounds for each group. Without `--by` there is one."""

from collections.abc import Sequence

from fppb_stream.reading.every_event import read_every_event
from fppb_stream.reading.groups import Groups
from fppb_stream.reading.located import Located
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import Ends
from fppb_stream.reading.rounds import read_clock
from fppb_stream.reading.rows import load_rows
from fppb_stream.reading.sources import Source
from fppb_stream.reading.sweeps.borrowing import borrow, to_borrow
from fppb_stream.reading.sweeps.swept import read_swept
from fppb_stream.reading.where import filtering


def read_files(sources: Sequence[Source], options: LogOptions, ends: Ends) -> Groups:
    rows, clock = load_rows(sources, options), None
    if to_borrow(rows):
        clock = read_clock(rows, options)
        borrow(rows, clock)
    other_finds = filtering.apply(rows, options)
    if options.route:  # so that it is fitted to the rows between --since and --until
        clock = clock or read_clock(rows, options)
    log = Located.of(rows, options, ends)
    if rows.of_sweeps:
        return read_swept(log, options, other_finds, clock)
    return read_every_event(log, options, clock)
