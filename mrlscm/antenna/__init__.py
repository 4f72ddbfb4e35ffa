"""Beam gains of a panel, in its own frame and in the world's."""
