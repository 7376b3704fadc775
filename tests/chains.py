"""Independent references in double precision: truncated Markov chains, built state by state."""

import numpy as np
import scipy.sparse as sparse
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply, spsolve

from symqueue.laws.law import bare


def stages(law):
    initial, generator = bare(law).stages()
    return np.array(initial, float), np.array(generator, float)


def stationary(generator):
    """The stationary vector of an irreducible generator."""
    system = sparse.lil_matrix(generator.T)
    system[0, :] = 1
    return spsolve(system.tocsc(), np.eye(1, generator.shape[0]).ravel())


class StageChain:
    """States (n, i, j). With nobody present j is 0, and an arrival draws a fresh service phase."""

    def __init__(self, arrival, service, levels=120, absorbing=False):
        (self.a, self.A), (self.b, self.B) = stages(arrival), stages(service)
        self.a_exit, self.b_exit = -self.A.sum(1), -self.B.sum(1)
        self.shape = (levels + 1, len(self.a), len(self.b))
        rates = sparse.lil_matrix((np.prod(self.shape),) * 2)
        for state in np.ndindex(self.shape):
            if not (absorbing and state[0] == 0):
                for target, rate in self._moves(*state):
                    rates[
                        np.ravel_multi_index(state, self.shape), np.ravel_multi_index(target, self.shape)
                    ] += rate
        self.generator = (rates - sparse.diags(np.asarray(rates.sum(1)).ravel())).tocsc()

    def _moves(self, n, i, j):
        top, arrival_phases, service_phases = self.shape
        for k in range(arrival_phases):
            if k != i:
                yield (n, k, j), self.A[i, k]
            for m in range(service_phases):
                drawn = self.b[m] if n == 0 else m == j
                yield (min(n + 1, top - 1), k, m), self.a_exit[i] * self.a[k] * drawn
        for m in range(service_phases if n else 0):
            if m != j:
                yield (n, i, m), self.B[j, m]
            yield (n - 1, i, m), self.b_exit[j] * (self.b[m] if n > 1 else m == 0)

    def at(self, time, customers=0, arriving=None, serving=None):
        if time == np.inf:
            return stationary(self.generator).reshape(self.shape)
        start = np.zeros(self.shape)
        serving = np.eye(len(self.b))[0] if customers == 0 else self.b if serving is None else serving
        start[customers] = np.outer(self.a if arriving is None else arriving, serving)
        return expm_multiply(self.generator.T * time, start.ravel()).reshape(self.shape)

    def found(self, law):
        """What an arrival finds, by level and service phase."""
        seen = np.einsum("nij,i->nj", law, self.a_exit)
        return seen / seen.sum()

    def work_tail(self, seen, level, added=0):
        """P(the work of those present, and of `added` more, exceeds `level`)."""
        count, size = seen.shape[0], len(self.b)
        death = np.kron(np.eye(count), self.B) + np.kron(np.eye(count, k=-1), np.outer(self.b_exit, self.b))
        start = (
            np.vstack([seen[0].sum() * self.b, seen[1:]]) if added else np.vstack([seen[1:], np.zeros(size)])
        )
        return (start.ravel() @ expm(death * level)).sum()


def birth_death(arrival, service, servers, top, patience=0):
    levels = np.arange(1, top + 1)
    deaths = np.minimum(levels, servers) * service + np.maximum(levels - servers, 0) * patience
    rates = np.diag(np.full(top, float(arrival)), 1) + np.diag(deaths.astype(float), -1)
    return rates - np.diag(rates.sum(1))
