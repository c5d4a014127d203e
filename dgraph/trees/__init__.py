"""The bundled models. A wheel holds them in this folder; a checkout holds them in its top-level ``trees``."""

from pathlib import Path

_checkout = Path(__file__).parents[2]
if not Path(__file__).with_name("published").is_dir():
    __path__.append(str(_checkout / "trees"))
