"""Write a file whole or not at all."""

import os
import shutil
import uuid
from pathlib import Path as FilePath

from sklmort._typing import Path


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside the target and then rename, so that a failure leaves the old file as it was."""
    if os.path.exists(path) and not os.path.isfile(path):
        # A pipe or a device cannot be replaced; a folder gives the usual error.
        FilePath(path).write_bytes(content)
        return
    target = FilePath(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
