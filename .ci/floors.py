"""Prints pip constraints that pin each dependency to its floor in pyproject.toml."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
extras = project["optional-dependencies"]
# torch is left at the release that the tests pin: on Linux, an older one brings gigabytes of CUDA.
optional = [each for name in ("ebm", "postgres", "dask", "serve") for each in extras[name]]
for requirement in (*project["dependencies"], *optional):
    name, floor = re.match(r"([\w-]+).*?>=([\d.]+)", requirement).groups()
    print(f"{name}=={floor}")
