"""Who is compared, and how each is set up."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from river.drift import ADWIN, KSWIN, PageHinkley

from benchmarks.peers.detectors import Detector, HastenedKswin, Ours, Peer, Stepwise
from benchmarks.peers.focus import GaussianFocus, NonparametricFocus
from benchmarks.peers.nelson import NelsonChart
from benchmarks.peers.trial import BUDGET, OURS
from benchmarks.peers.tuning import Dial, Notches


@dataclass(frozen=True)
class Contender:
    """A detector before it is tuned.

    Attributes:
        make: Takes the knob's setting, if there is a knob.
        effort: The part of the readings and runs that it gets, for it may be slow.
        fixed: Its other settings, in words.
    """

    name: str
    make: Callable[..., Detector]
    knob: Dial | Notches | None
    effort: float
    fixed: str


CONTENDERS = (
    Contender(OURS, partial(Ours, arl0=BUDGET), None, 1, f"`arl0={BUDGET}`, the default rules"),
    Contender(
        "ADWIN",
        lambda delta: Peer(ADWIN(delta, clock=1)),
        Dial("delta", start=0.2, elasticity=1.5),
        1,
        "`clock=1`: it looks at every reading, not every 32nd",
    ),
    Contender(
        "PageHinkley",
        lambda threshold: Peer(PageHinkley(delta=0.25, threshold=threshold, alpha=1)),
        Dial("threshold", start=14, elasticity=-7),
        1,
        "`delta=0.25, alpha=1`: a CUSUM for half a sigma",
    ),
    Contender(
        "KSWIN",
        lambda alpha: HastenedKswin(KSWIN(alpha, seed=0)),
        # Each lies just above one of the few p-values that two samples of 30 can give.
        Notches("alpha", (1e-4, 3e-4, 1e-3)),
        0.15,
        "Its default windows, 100 and 30",
    ),
    Contender(
        "FOCuS",
        lambda threshold: Peer(GaussianFocus(threshold)),
        Dial("threshold", start=9, elasticity=-9),
        0.4,
        "Gaussian, with the mean unknown",
    ),
    Contender(
        "NP-FOCuS",
        lambda threshold: Peer(NonparametricFocus(threshold)),
        Dial("threshold", start=15, elasticity=-9),
        0.15,
        "The sum over the quartiles of its first 100 readings",
    ),
    Contender(
        "Nelson",
        lambda: Peer(NelsonChart()),
        None,
        0.5,
        "All eight rules, with limits from the first 100 readings",
    ),
)

# For speed and memory: on the defaults, or where there is none, the threshold of the example.
AS_SHIPPED: dict[str, Callable[[], Stepwise]] = {
    "ADWIN": ADWIN,
    "PageHinkley": PageHinkley,
    "KSWIN": KSWIN,
    "FOCuS": partial(GaussianFocus, 10),
    "NP-FOCuS": partial(NonparametricFocus, 20),
    "Nelson": NelsonChart,
}
