"""The bundled city: simulated reports, a cell sheet and codebooks. Its README holds the credit."""

from pathlib import Path

MUNICH = Path(__file__).parent / "munich"
