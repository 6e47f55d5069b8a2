"""Writing a whole file or nothing."""

import uuid
from pathlib import Path


def write_text(path: Path, text: str) -> None:
    """Readers see the old content or the new, even if the writer is killed or another writes at the same time."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        partial.write_text(text, encoding="utf-8", newline="\n")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
