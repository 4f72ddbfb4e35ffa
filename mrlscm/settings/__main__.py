"""Print the default settings."""

from mrlscm.settings import Settings
from mrlscm.settings.writing import to_toml

print(to_toml(Settings()), end="")
