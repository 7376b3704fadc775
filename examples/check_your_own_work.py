"""Check a formula that you derived, and a simulator that you wrote."""

import random
import statistics

import symqueue as sq

# Two attempts at the variance of the M/D/1 wait. The first has a wrong coefficient.
lam, d = sq.symbols("lambda d")
rho = lam * d
variance = sq.MG1(lam, sq.Deterministic(d), stable=True).waiting_time().var()
mean = rho * d / (2 * (1 - rho))
print("first attempt: ", sq.verify(mean**2 + rho * d**2 / (2 * (1 - rho)), variance, digits=8, where=rho < 1))
print("second attempt:", sq.verify(mean**2 + rho * d**2 / (3 * (1 - rho)), variance, where=rho < 1))


def share_waiting_over(limit, arrival_rate, generator, customers=10_000):
    """One run of Lindley's recursion, with a service time of 1."""
    wait, late = 0.0, 0
    for _ in range(customers):
        wait = max(0.0, wait + 1 - generator.expovariate(arrival_rate))
        late += wait > limit
    return late / customers


generator = random.Random(1)
waiting = sq.MG1(0.7, sq.Deterministic(1)).waiting_time()
print("\nP(wait > x) at rho = 0.7")
for limit in (0.5, 2, 5):
    runs = [share_waiting_over(limit, 0.7, generator) for _ in range(20)]
    estimate, error = statistics.mean(runs), statistics.stdev(runs) / len(runs) ** 0.5
    exact = sq.evaluate(waiting.sf(limit), 10)
    verdict = "consistent" if abs(estimate - exact) < 4 * error else "SUSPECT"
    print(f"x = {limit:<3}  simulated {estimate:.4f} +- {error:.4f}  exact {exact!s:<13}  {verdict}")
