"""Pickled forecasters: the version of their state, and the way up from version 1."""

from dataclasses import replace
from inspect import signature
from typing import Any

from sklmort._diagnostics import Diagnostic
from sklmort.base._core import ForecasterCore
from sklmort.base._coupling import couple
from sklmort.base._hooks import project_hooks
from sklmort.base._projection import Projection, with_parts
from sklmort.families import choose_family

# Version 1, of release 0.1.0, had no number and no projection.
_VERSION_KEY, _VERSION = "_sklmort_state", 2


class Picklable(ForecasterCore):
    """Opens an older pickle with its own parameters, and so with its own numbers."""

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), _VERSION_KEY: _VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(_VERSION_KEY, 1)
        if version > _VERSION:
            raise ValueError("This model was pickled by a newer sklmort. Upgrade to open it.")
        if version == 1:
            arguments = signature(type(self).__init__).parameters.values()
            state = {a.name: a.default for a in arguments if a.default is not a.empty} | state
        super().__setstate__(state)
        if version == 1 and "fitted_rates_" in state:
            self._upgrade_state()

    def _upgrade_state(self) -> None:
        members = vars(self).get("estimators_", {None: self})
        self._training_panel = {p: vars(member)["_data"] for p, member in members.items()}
        projection = self._released_projection()
        if None in members:
            projection = with_parts(projection, lambda *_: {"given": self._training_panel[None]})
            # Version 1 kept the text of its warnings, but not their kind.
            found = tuple(Diagnostic(UserWarning, text) for text in self.warnings_)
            projection = replace(projection, diagnostics=found)
        self.projection_, self.diagnostics_ = projection, list(projection.diagnostics)

    def _released_projection(self) -> Projection:
        """Return the projection that a state of version 1 stands for."""
        if "estimators_" in vars(self):
            return couple({p: member.projection_ for p, member in self.estimators_.items()})
        labelled = self.fitted_rates_
        self._death_family = choose_family(None, vars(self).get("_link", "log"))
        self.fitted_rates_ = labelled.to_numpy()[: len(self._surface.years)]
        projection, self.fitted_rates_ = project_hooks(self), labelled
        return projection
