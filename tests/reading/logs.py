from pathlib import Path

import numpy as np

from fppb_stream import read_log


def read(*lines, **flags):
    Path("log.csv").write_text("\n".join(lines), "utf-8")
    return read_log("log.csv", **flags)


def places(log):
    return log.line.position(log.positions).tolist()


def counts(log):
    return np.diff(log.offsets).tolist()
