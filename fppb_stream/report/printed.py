"""Numbers from the paper of Grant and Szechtman, to compare ours with."""

from typing import NamedTuple

CREDIT = 'James A. Grant and Roberto Szechtman, "Filtered Poisson Process Bandit on a Continuum"'
ROUNDS = 50_000
PATHS = 100
CONSTANTS = {"lipschitz": 20, "max_rate": 20}
# Each is a label and a confidence constant: that of the paper's algorithm, and that which its Table 1 fits.
PRINTED = ("CIF-UCB, c = 6", 6)
TABLED = ("CIF-UCB, c = 3", 3)


class Optimum(NamedTuple):
    endpoint: float
    reward: float


FIRST = Optimum(0.586, 4.61)
SECOND = Optimum(0.8, 4.8)
LOWER_PEAK = 0.33
MORE_REGRET = 0.10  # in the second experiment than in the first, roughly

# Of Table 1:
CELLS = 57
NARROWEST = 1 / 128
WORST_ERROR = 0.0062
IMPLIED_REGRET = 10_675  # worked out: the fall in exposure after a cell gives the sweeps that ended there


class Cell(NamedTuple):
    left: float
    right: float
    exposure: float
    bound: float
    """The cell's index."""
    cif: float


SOME_CELLS = [
    Cell(0, 0.125, 24118.996, 4.740275, 2.348149),
    Cell(0.1875, 0.25, 24118.996, 4.802038, 4.370248),
    Cell(0.4921875, 0.5, 24112.749, 4.814192, 7.488694),
    Cell(0.6171875, 0.625, 21772.366, 4.861871, 8.588823),
    Cell(0.734375, 0.75, 6535.462, 4.910583, 9.319769),
    Cell(0.859375, 0.875, 3776.720, 4.664373, 9.853260),
    Cell(0.96875, 1, 1236.443, 4.746599, 9.954363),
]
