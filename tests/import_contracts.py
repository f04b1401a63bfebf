"""A contract for import-linter, which has none that covers every package at once."""

import pytest

importlinter = pytest.importorskip("importlinter")


class PrivateModules(importlinter.Contract):
    """No module imports one from inside another package."""

    def check(self, graph, verbose):
        found = [
            f"{importer} imports {imported}"
            for importer in sorted(graph.modules)
            for imported in graph.find_modules_directly_imported_by(importer)
            if _is_private_to_another(imported, importer)
        ]
        return importlinter.ContractCheck(kept=not found, metadata={"found": found})

    def render_broken_contract(self, check):
        for line in check.metadata["found"]:
            print(line)


def _is_private_to_another(imported, importer):
    package, _, name = imported.rpartition(".")
    # Old pickles hold private state, so opening them needs private names.
    is_exempt = package == "sklmort" or importer == "sklmort.io.models._migrations"
    return name.startswith("_") and not is_exempt and not f"{importer}.".startswith(f"{package}.")
