"""The five papers as checkable claims.

>>> import symqueue as sq
>>> claim = sq.papers.ferreira2003["s4-dominance"]
>>> claim.status
'refuted'
>>> sq.papers.neuts1967["eq22"].status
'corrected'
"""

from symqueue.derivations.document.derivation import Derivation
from symqueue.papers.bertsimas1989 import paper as bertsimas1989
from symqueue.papers.claim import Claim, Result
from symqueue.papers.ferreira2003 import paper as ferreira2003
from symqueue.papers.ferreira2013 import paper as ferreira2013
from symqueue.papers.neuts1967 import paper as neuts1967
from symqueue.papers.paper import Paper, UnknownName
from symqueue.papers.rockower1976 import paper as rockower1976

__all__ = [
    "ALL",
    "Claim",
    "Derivation",
    "Paper",
    "Result",
    "bertsimas1989",
    "ferreira2003",
    "ferreira2013",
    "named",
    "neuts1967",
    "rockower1976",
]

ALL: tuple[Paper, ...] = (ferreira2003, ferreira2013, rockower1976, bertsimas1989, neuts1967)


def named(name: str) -> Paper:
    """The paper of this name. A name that is misspelt gets a suggestion.

    >>> import symqueue as sq
    >>> sq.papers.named("neuts1967").authors
    'Neuts (1967)'
    """
    papers = {paper.name: paper for paper in ALL}
    if not isinstance(name, str) or name not in papers:
        raise UnknownName(name, "paper", papers, f"the papers are {', '.join(papers)}")
    return papers[name]
