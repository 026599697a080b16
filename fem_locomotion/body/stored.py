"""Reads the inputs of a stored run, so that a resumed body keeps the defaults that it began with."""

import json
from pathlib import Path
from typing import Any


def stored_inputs(run: Path) -> dict[str, Any]:
    """The dotted keys of the case that the run in this folder was started with."""
    try:
        return dict(json.loads((run / "identity.json").read_bytes())["inputs"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}  # whoever opens the run says what is wrong with it
