"""Prints each dependency in pyproject.toml at the least version that it declares, for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["xlsx"] + extras["parquet"]:
    name, least = requirement.split(">=")
    print(f"{name.partition('[')[0]}=={least}")
