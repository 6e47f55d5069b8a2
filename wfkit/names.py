"""The version, and the flat names that each package offers."""

import ast
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

VERSION = "0.1.0"


def flat(package: str) -> None:
    """Offer what the package imports under `TYPE_CHECKING`, loading each name on first use."""
    own = vars(sys.modules[package])
    statements = ast.walk(ast.parse(Path(own["__file__"]).read_bytes()))
    indented_imports = [node for node in statements if isinstance(node, ast.ImportFrom) and node.col_offset]
    homes = {alias.name: str(node.module) for node in indented_imports for alias in node.names}

    def get(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name]), name)

    own.update(__all__=sorted(homes), __getattr__=get, __dir__=lambda: sorted({*own, *homes}))
