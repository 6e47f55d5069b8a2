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

# Where the installed version has no wheel or does not run: the marker for there, its opposite, and the version there.
OLD_PYTHON = ('python_full_version < "3.11.5"', 'python_full_version >= "3.11.5"')
INTEL_MAC = (
    'sys_platform == "darwin" and platform_machine == "x86_64"',
    'sys_platform != "darwin" or platform_machine != "x86_64"',
)
HELD_BACK = {
    "argon2-cffi-bindings": (*INTEL_MAC, "25.1.0"),
    "llvmlite": (*INTEL_MAC, "0.45.1"),
    "nbconvert": (*INTEL_MAC, "7.17.2"),
    "numba": (*INTEL_MAC, "0.62.1"),
    "numpy": (*INTEL_MAC, "2.3.5"),
    "pymdown-extensions": (*OLD_PYTHON, "12.3"),
    "rasterio": (*INTEL_MAC, "1.4.3"),
    "soupsieve": (*OLD_PYTHON, "2.10"),
}


def requirements() -> list[str]:
    """Without PyWake, which wfkit never imports. It is pinned among the benchmarks' peers."""
    extras = [line for name, lines in PROJECT["optional-dependencies"].items() if name != "pywake" for line in lines]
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
    return HEADER + "".join(_pin(name, version) for name, version in sorted(versions.items()))


def _pin(name: str, version: str) -> str:
    if name not in HELD_BACK:
        return f"{name}=={version}\n"
    there, elsewhere, older = HELD_BACK[name]
    return f"{name}=={version}; {elsewhere}\n{name}=={older}; {there}\n"


def environment() -> str:
    lines = ["--constraint pins.txt", *PROJECT["dependencies"], "--editable ."]
    return (
        f"{HEADER}name: wfkit\nchannels:\n  - conda-forge\ndependencies:\n"
        f"  - python={PROJECT['requires-python'].removeprefix('>=')}\n  - pip\n  - pip:\n"
    ) + "".join(f"      - {line}\n" for line in lines)


if __name__ == "__main__":
    for file, text in (("pins.txt", pins()), ("environment.yml", environment())):
        (ROOT / file).write_text(text, encoding="utf-8", newline="\n")
