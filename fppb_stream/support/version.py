"""The package's version, which is part of every study's identity."""

__version__ = "0.2.0"
