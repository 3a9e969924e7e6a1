"""Limits well above real use. Past one, work is refused before its memory is spent."""

FORMULA_LENGTH = 10_000
FORMULA_DEPTH = 200
TABLE_POINTS = 100_000
STOPS = 4_096
PHASES = 366
EVENTS_PER_ROUND = 1_000_000
LINGERING_EVENTS = 5_000_000
ROUNDS = 1_000_000_000
REPLICATIONS = 1_000_000
VARIANTS = 10_000
RUNS = 10_000_000  # variants × replications
SCENARIO_BYTES = 8 << 20

FEWEST_BLOCKS = 5  # a log of fewer rounds cannot show whether its events come in bursts

LOG_ROWS = 100_000_000
LOG_EVENTS = 100_000_000
LOG_ROUNDS = 20_000_000
LOG_LINE_CHARACTERS = 8 << 20
# An archive may unpack to the larger of these two.
UNPACKED_BYTES = 256 << 20
UNPACKED_RATIO = 100

REQUEST_BYTES = 32 << 20
KEY_CHARACTERS = 256
ATTRIBUTE_BYTES = 4_096
