"""Write a file whole or not at all."""

import errno
import os
import shutil
import stat
import uuid
from contextlib import suppress
from pathlib import Path as FilePath

from sklmort._utils._typing import Path


class ForeignFileError(FileExistsError, ValueError):
    """The file that would be replaced is not one of ours."""


def check_writable(path: Path | None) -> None:
    """Refuse a place where a file cannot be written, before its content is computed."""
    if path is None:
        return
    target = FilePath(path)
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Name a file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")
    # Renaming would replace such a file, since that needs only the folder's permission.
    if target.is_file() and not (target.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "It is read-only. Choose another name", os.fspath(path))


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside the target and then rename, so that a failure leaves the old file as it was."""
    check_writable(path)
    if os.path.exists(path) and not os.path.isfile(path):
        # A pipe or a device cannot be replaced.
        FilePath(path).write_bytes(content)
        return
    target = FilePath(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
