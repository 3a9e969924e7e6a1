"""Each module prints the Markdown that the docs hold. Run one alone: python -m benchmarks.speed"""
