"""A paper: its claims, by section and by id."""

import difflib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from symqueue.derivations.document.derivation import Derivation
from symqueue.derivations.document.showing import paragraph_text
from symqueue.errors import ParameterError, brief
from symqueue.output import Table
from symqueue.papers.claim import AS_PRINTED, Claim, Parts


class UnknownName(ParameterError, KeyError):
    """No paper or claim has this name."""

    def __init__(self, name: Any, kind: str, known: Iterable[str], otherwise: str) -> None:
        near = difflib.get_close_matches(str(name).lower(), list(known), n=3, cutoff=0.6)
        advice = f"did you mean {' or '.join(near)}?" if near else otherwise
        super().__init__(f"there is no {kind} called {brief(name)}; {advice}")

    def __str__(self) -> str:
        return self.args[0]  # KeyError would quote it


@dataclass
class Section:
    """Claims in the order of the paper. Call it to declare one, by a function that yields its parts."""

    paper: str
    title: str
    claims: list[Claim] = field(default_factory=list)

    def __call__(
        self,
        id: str,
        statement: str,
        against: str,
        note: str = "",
        derivation: Callable[[], Derivation] | None = None,
        source: str = AS_PRINTED,
    ) -> Callable[[Callable[[], Parts]], None]:
        return lambda parts: self.claims.append(
            Claim(self.paper, id, statement, against, note, parts, derivation, source)
        )


@dataclass(frozen=True, repr=False, eq=False)
class Paper:
    """The claims of one paper. Subscript it by an id, or iterate over it.

    >>> import symqueue as sq
    >>> paper = sq.papers.neuts1967
    >>> paper["eq20"].check().status, "eq22" in paper
    ('confirmed', True)
    """

    name: str
    authors: str
    title: str
    source: str
    _notation: str
    _sections: tuple[Section, ...]
    _aliases: Mapping[str, str] = field(default_factory=dict)
    _table: Callable[[Any], Table] | None = None
    _figures: Callable[[], Iterable[Any]] | None = None

    def __iter__(self) -> Iterator[Claim]:
        return (claim for section in self._sections for claim in section.claims)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def ids(self) -> list[str]:
        """The ids of the claims, in order."""
        return [claim.id for claim in self]

    def __contains__(self, id: object) -> bool:
        return id in [*self.ids, *self._aliases, *self]

    def __getitem__(self, id: str) -> Claim:
        for claim in self:
            if isinstance(id, str) and claim.id == self._aliases.get(id, id):
                return claim
        raise UnknownName(id, f"claim of {self.name}", self.ids, f"the ids are {', '.join(self.ids)}")

    def _ipython_key_completions_(self) -> list[str]:
        return self.ids

    def table1(self, digits: Any = 10) -> Table:
        """The printed Table 1 beside our values, to so many digits.

        >>> import symqueue as sq
        >>> len(sq.papers.bertsimas1989.table1(8).rows)
        25
        """
        if self._table is None:
            raise ParameterError(f"{self.name} has no table; ferreira2013 and bertsimas1989 have one each")
        return self._table(digits)

    def __repr__(self) -> str:
        lines = [f"{self.authors}, {self.title}. {len(self)} claims:"]
        for section in self._sections:
            lines.append(
                paragraph_text(f"  {section.title}: {', '.join(c.id for c in section.claims)}", "    ")
            )
        return "\n".join(lines)
