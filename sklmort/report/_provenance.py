"""The section that says how to make the page again."""

import hashlib
import os
import platform
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from sklmort._utils import Path
from sklmort._version import __version__
from sklmort.report._blocks import Block, Code, Table, Text
from sklmort.report._settings import Settings

_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "statsmodels", "matplotlib")


def checksums(sources: Sequence[Path]) -> list[tuple[str, str]]:
    """Return each file's name and SHA-256."""
    rows = []
    for source in sources:
        if os.path.exists(source) and not os.path.isfile(source) and not os.path.isdir(source):
            rows.append((os.fspath(source), "(a pipe, which cannot be read twice)"))
            continue
        with open(source, "rb") as file:
            rows.append((os.fspath(source), hashlib.file_digest(file, "sha256").hexdigest()))
    return rows


def provenance(
    command: str | None, files: list[tuple[str, str]], models: dict[str, Any], settings: Settings
) -> Iterator[Block]:
    """Yield the command, the files, the arguments and the versions."""
    if command:
        yield Text("With the files and versions below, this command writes the same page.")
        yield Code(command)
    if files:
        yield Text("The data came from these files. Each name follows its SHA-256.")
        yield Code("\n".join(f"{digest}  {name}" for name, digest in files))
    chosen, *rivals = models
    arguments = {"model": chosen, "compare": "; ".join(rivals) or None, **asdict(settings)}
    yield Table("Arguments of sklmort.report.make_report", (), list(arguments.items()))
    versions = {"sklmort": __version__, "Python": platform.python_version()}
    versions |= {name: version(name) for name in _LIBRARIES}
    yield Table("Versions", (), list(versions.items()))
