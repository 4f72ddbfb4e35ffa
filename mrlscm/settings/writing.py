"""Settings as text: a commented TOML file, or plain values for the lake's record of a run."""

import json
import textwrap
from dataclasses import fields
from typing import Any

from mrlscm.settings.sections import Settings


def to_toml(settings: Settings) -> str:
    """Every setting under its help, as `--config` reads it."""
    lines = ["# Every setting, at its default. Printed by `python -m mrlscm.settings`."]
    for name, section in vars(settings).items():
        lines += ["", f"[{name}]", f"# {section.__doc__}"]
        for key in fields(section):
            choices = ", ".join(key.metadata["choices"])
            comment = key.metadata["help"] + (f" One of: {choices}." if choices else "")
            lines += ["", *textwrap.wrap(comment, 110, initial_indent="# ", subsequent_indent="# ")]
            lines.append(f"{key.name} = {json.dumps(getattr(section, key.name), ensure_ascii=False)}")
    return "\n".join(lines) + "\n"


def to_record(settings: Settings) -> dict[str, dict[str, Any]]:
    """The values by section and key, without secrets."""
    return {
        name: {key.name: getattr(section, key.name) for key in fields(section) if not key.metadata["secret"]}
        for name, section in vars(settings).items()
    }
