"""Add the new exercises to the record that holds each name to its question. No entry is changed."""

import json
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from clusterlib.basics.errors import quietly
from clusterlib.workbook.mark import keys
from clusterlib.workbook.verdict import Key

KEPT = Path(__file__).resolve().parents[1] / "tests" / "reference" / "exercises.json"


def record(key: Key) -> dict[str, Any]:
    """How many arguments the reader's function gets, and the first numbers of the right answer."""
    right = key.expected
    if not isinstance(right, str):
        right = [float(f"{value:.7g}") for value in np.ravel(right)[:6]]
    return {"arguments": len(key.on or ()), "right": right}


if __name__ == "__main__":
    kept = json.loads(KEPT.read_text()) if KEPT.exists() else {}
    with tempfile.TemporaryDirectory() as empty, quietly():
        # On the stand-ins, so that the record holds with no third-party file.
        os.environ |= dict.fromkeys(["CLUSTERLIB_DATA", "XDG_CACHE_HOME", "HOME"], empty)
        kept |= {name: record(key()) for name, key in keys().items() if name not in kept}
    lines = [f" {json.dumps(name)}: {json.dumps(kept[name])}" for name in sorted(kept)]
    KEPT.write_text("{\n" + ",\n".join(lines) + "\n}\n")
