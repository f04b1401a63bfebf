"""Downloads kept on disk: one zip archive for the files that belong together."""

import hashlib
import io
import os
import zlib
from collections.abc import Callable
from pathlib import Path as FilePath
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from platformdirs import user_cache_path

from sklmort._utils import Path, check_flag, warn, write_atomically
from sklmort.datasets._server import Server

# The folder of this format. Raise it when the archives' names or members change.
_FORMAT = "v1"

Files = dict[str, bytes]


def cached(
    server: Server, name: str, download: Callable[[], Files], data_home: Path | None, refresh: bool
) -> Files:
    """Return the kept files, or download and keep them; ``download`` returns only sound ones."""
    home = data_home or os.environ.get("SKLMORT_DATA") or user_cache_path("sklmort", False)
    # A mirror's files must not pass for the publisher's.
    origin = hashlib.sha256(server.place.encode()).hexdigest()[:8]
    path = FilePath(home).expanduser() / _FORMAT / f"{server.publisher}-{origin}" / f"{name}.zip"
    if not check_flag("refresh", refresh) and path.is_file():
        try:
            with ZipFile(path) as archive:
                return {member: archive.read(member) for member in archive.namelist()}
        except (BadZipFile, EOFError, zlib.error):
            warn(f"{path} is damaged, so it is downloaded again.", stacklevel=3)
    with server.session:
        files = download()
    content = io.BytesIO()
    with ZipFile(content, "w", ZIP_DEFLATED) as archive:
        for member, body in files.items():
            archive.writestr(member, body)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content.getvalue())
    except OSError as error:
        warn(
            f"The download cannot be kept in {home}: {error.strerror or error}. Set SKLMORT_DATA "
            "to another folder.",
            stacklevel=3,
        )
    return files
