"""Print pip constraints that hold each dependency at the oldest version that pyproject allows."""

import tomllib
from pathlib import Path

pyproject = Path(__file__).resolve().parents[1] / "pyproject.toml"
project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
for requirements in [project["dependencies"], *project["optional-dependencies"].values()]:
    for requirement in requirements:
        if ">=" in requirement:
            print(requirement.replace(">=", "=="))
