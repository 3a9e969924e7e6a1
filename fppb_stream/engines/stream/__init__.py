"""The stream engine: a SimPy emitter and searcher, joined by a clock to an asyncio agent."""

from fppb_stream.engines.stream.engine import StreamEngine

__all__ = ["StreamEngine"]
