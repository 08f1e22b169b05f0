"""(1/n) sum_{events i} (log sum_{t_j >= t_i} exp(z_j) - z_i) + alpha ||coef||_1, with z = X coef.

That is Breslow's partial likelihood. For any distribution q_i on event i's risk set, the log of
the sum is at least q_i . z + entropy(q_i). So theta = sum_i (e_i - q_i) is a dual point, whose
value is the sum of the entropies over n. Here q_i is a softmax, and s q_i + (1 - s) e_i gives
s theta. Sums over risk sets are running sums, so all of it takes O(n) after one sort.
"""

import numpy as np
from scipy.special import entr, xlogy

from benchmark_sparse_glm.errors import SuiteError

from .convex import Convex, DualValue, total
from .targets import SURVIVAL

# Every predictor gives a valid dual point. Within this range its entropy survives rounding.
LARGEST_PREDICTOR = 700.0
# A mass that is a difference of numbers near 1 is not known below this.
LEAST_MASS = 1e-18
# Times this close, relatively, differ by rounding. Solvers disagree on whether those are ties, so
# they are made equal for all. It is just above the 1.5e-8 of R's survival package and of ours.
TIED = 2e-8


class Cox(Convex):
    name = "cox"
    defaults = {"reg": Convex.defaults["reg"]}

    def read_target(self, y: np.ndarray) -> np.ndarray:
        times, events = self.of_kind(SURVIVAL, y).T
        return np.column_stack([_tied(times), events])

    @property
    def outputs(self) -> tuple[()]:
        return ()

    @property
    def shift_is_free(self) -> bool:
        return True

    def prepare(self) -> None:
        times, self.events = self.y[:, 0], self.y[:, 1] == 1
        if not self.events.any():
            raise SuiteError(f"{self.name} needs an event, and every time is censored")
        event_times, ties = np.unique(times[self.events], return_counts=True)
        self.ties = ties[:, None, None]
        self.latest_first = np.argsort(-times, kind="stable")
        self.at_risk = len(times) - np.searchsorted(np.sort(times), event_times)
        self.times_passed = np.searchsorted(event_times, times, side="right")
        self.saturated_value = float(xlogy(ties, ties).sum() / len(times))
        super().prepare()
        self.rounding *= np.sqrt(len(times))  # each entry of theta is a running sum of n terms

    def losses(self, z: np.ndarray) -> np.ndarray:
        z = z - z.mean(axis=0)
        return -total(self._own_log_shares(z, self._log_sums(z))) / len(z)

    def neg_grad(self, z: np.ndarray) -> np.ndarray:
        z = z - z.mean(axis=0)
        return self.events[:, None, None] - self._masses(z, self._log_sums(z))

    def dual(self, theta: np.ndarray) -> tuple[np.ndarray, DualValue]:
        z = self._predictor(theta)
        log_sums = self._log_sums(z)
        masses = self._masses(z, log_sums)
        theta = self.events[:, None, None] - masses
        log_own = self._own_log_shares(z, log_sums)
        own = np.exp(log_own)
        # The entropies, less the term of each event's own sample, which mixing in e_i raises.
        others = total(z * theta) - total(log_own + entr(own))

        def value(s: np.ndarray) -> np.ndarray:
            raised = entr(1 - s[:, None] * (1 - own))
            return (s * others + entr(s) * total(1 - own) + total(raised)) / len(z)

        return theta, value

    def _log_sums(self, z: np.ndarray) -> np.ndarray:
        """The log of the sum of exp(z) over each event time's risk set."""
        return np.logaddexp.accumulate(z[self.latest_first])[self.at_risk - 1]

    def _own_log_shares(self, z: np.ndarray, log_sums: np.ndarray) -> np.ndarray:
        return z[self.events] - log_sums[self.times_passed[self.events] - 1]

    def _masses(self, z: np.ndarray, log_sums: np.ndarray) -> np.ndarray:
        """sum_i q_ij, which is exp(z_j) times the cumulative hazard at t_j."""
        log_hazard = np.logaddexp.accumulate(np.log(self.ties) - log_sums)
        masses = np.exp(z + log_hazard[self.times_passed - 1])
        masses[self.times_passed == 0] = 0
        return masses

    def _predictor(self, theta: np.ndarray) -> np.ndarray:
        """The predictor whose `neg_grad` is theta, if there is one, and otherwise some other.

        Earlier events put a mass of minus theta's sum on a risk set, and the cumulative hazard
        grows there by the factor 1 + ties / that mass.
        """
        earlier = -np.cumsum(theta[self.latest_first], axis=0)[self.at_risk - 1]
        growth = np.log1p(self.ties / np.maximum(earlier, LEAST_MASS))
        growth[0] = 0
        masses = np.maximum(self.events[:, None, None] - theta, LEAST_MASS)
        z = np.log(masses) - np.cumsum(growth, axis=0)[self.times_passed - 1]
        return np.clip(z - z.mean(axis=0), -LARGEST_PREDICTOR, LARGEST_PREDICTOR)


def _tied(times: np.ndarray) -> np.ndarray:
    """Each time, or the least of those that differ from it by rounding alone."""
    distinct, places = np.unique(times, return_inverse=True)
    # A time near 0 is a difference of larger ones. Dates are large beside their range.
    sizes = np.maximum(distinct, 1e-4 * np.median(distinct))
    sizes = np.minimum(sizes, np.maximum(np.ptp(distinct), 1e-6 * sizes))
    is_first = np.diff(distinct, prepend=-np.inf) > TIED * sizes
    return distinct[is_first][np.cumsum(is_first) - 1][places]
