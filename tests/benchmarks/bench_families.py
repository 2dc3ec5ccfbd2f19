import numpy as np
from harness import growth, target
from scipy import stats
from sympy.abc import a, b

import appl

PAIRS = {
    "NormalRV(1, 2)": (lambda: appl.NormalRV(1, 2), stats.norm(1, 2)),
    "GammaRV(2, 2.5)": (lambda: appl.GammaRV(2, 2.5), stats.gamma(2.5, scale=0.5)),
    "WeibullRV(1, 1.5)": (lambda: appl.WeibullRV(1, 1.5), stats.weibull_min(1.5)),
    "BetaRV(2.5, 3)": (lambda: appl.BetaRV(2.5, 3), stats.beta(2.5, 3)),
    "TRV(5)": (lambda: appl.TRV(5), stats.t(5)),
}


def on_a_million(function, peer):
    points = peer.rvs(10**6, random_state=1)
    return lambda: function(points)


for label, (build, peer) in PAIRS.items():
    target(
        f"`cdf` of {label} on 10⁶ points",
        peer=lambda peer=peer: on_a_million(peer.cdf, peer),
        peer_name="scipy.stats",
        ratio=2,
    )(lambda build=build, peer=peer: on_a_million(build().cdf, peer))


@growth("`cdf` of a gamma on n points", 10**5)
def gamma_cdf(n):
    points = np.linspace(0, 10, n)
    return lambda: appl.GammaRV(2, 2.5).cdf(points)


@growth("MLE of a Weibull from n observations", 1000)
def weibull_fit(n):
    data = stats.weibull_min(1.5).rvs(n, random_state=1)
    return lambda: appl.MLE(appl.WeibullRV(a, b), data, [a, b])


@growth("KSTest of n observations", 300)
def kolmogorov(n):
    data = stats.norm.rvs(size=n, random_state=1)
    return lambda: appl.KSTest(appl.NormalRV(0, 1), data)
