"""Writes pins.txt and environment.yml from pyproject.toml and the versions that are installed. `make pins` runs it."""

import sys
import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
HEADER = "# Written by `make pins` from pyproject.toml. Do not edit.\n"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def requirements() -> list[str]:
    extras = [line for lines in PROJECT["optional-dependencies"].values() for line in lines]
    return [*PROJECT["dependencies"], *extras]


def pins() -> str:
    """The installed version of everything that the project needs, and of nothing else."""
    versions, seen = {}, set()
    waiting = [Requirement(line) for line in requirements()]
    while waiting:
        needed = waiting.pop()
        name = canonicalize_name(needed.name)
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            sys.exit(f'{name} is not installed. Run: python -m pip install "{needed}"')
        for extra in {"", *needed.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                further = map(Requirement, metadata.requires(name) or ())
                waiting += [each for each in further if not each.marker or each.marker.evaluate({"extra": extra})]
    return HEADER + "".join(f"{name}=={version}\n" for name, version in sorted(versions.items()))


def environment() -> str:
    lines = ["--constraint pins.txt", *PROJECT["dependencies"], "--editable ."]
    return (
        f"{HEADER}name: wfkit\nchannels:\n  - conda-forge\ndependencies:\n"
        f"  - python={PROJECT['requires-python'].removeprefix('>=')}\n  - pip\n  - pip:\n"
    ) + "".join(f"      - {line}\n" for line in lines)


if __name__ == "__main__":
    for file, text in (("pins.txt", pins()), ("environment.yml", environment())):
        (ROOT / file).write_text(text, encoding="utf-8", newline="\n")
