"""Typed settings. `python -m mrlscm.settings` prints them all, as conf/default.toml holds them."""

from mrlscm.settings.loading import load_settings
from mrlscm.settings.sections import Settings

__all__ = ["Settings", "load_settings"]
