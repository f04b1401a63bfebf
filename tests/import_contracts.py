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
            if imported.count(".") > 1 and imported.split(".")[:2] != importer.split(".")[:2]
        ]
        return importlinter.ContractCheck(kept=not found, metadata={"found": found})

    def render_broken_contract(self, check):
        for line in check.metadata["found"]:
            print(line)
