"""Grids: groups of reports that share one spectrum."""
