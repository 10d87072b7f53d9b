"""How the API's objects print, in a terminal and in a notebook."""

from __future__ import annotations

from abc import ABC, abstractmethod

from ..reporting.terminal import terminal_view
from ..reporting.wording import Row

View = tuple[str, str, list[Row]]


class Displayed(ABC):
    @abstractmethod
    def _view(self) -> View:
        """A heading, a sentence and labelled facts."""

    def __repr__(self) -> str:
        return terminal_view(*self._view())

    def _repr_html_(self) -> str:
        from ..reporting.page import notebook_view

        return notebook_view(*self._view())
