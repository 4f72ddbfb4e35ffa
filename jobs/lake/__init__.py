"""The lake: its tables, reading them consistently, and changing them under a lock."""

from jobs.lake.reading import Lake

__all__ = ["Lake"]
