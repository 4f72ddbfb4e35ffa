"""Spark: the session, the lake, one module per stage, and the command line."""
