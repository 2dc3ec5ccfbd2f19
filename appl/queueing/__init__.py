"""Transient queues: each customer's time in the system, exactly, from the first arrival on.

`Queue`, `Delay`, `MMSQprob`, `moment_curves` and `settling_customer` count arrivals only, so their
customer n is number k + n overall. Everything about several customers counts the k initial ones first.

The package is built in four groups, on `_model` (argument checks), `_rates` and `_arithmetic`:

    one customer      `_times`, `_curves`, `_steady`  from `_chain`, `_markovian`, `_series`, `_lindley`
    covariances       `_covariance`, `_correlations`  from `_covariance_sums`, or `_paths` over `_cases`
    joint laws        `_joint`                        from `_sojourn_transform`, `_laplace`, `_joint_function`
    number at a time  `_number`                       from `_uniformization`
"""

from appl.queueing._cases import case_matrix, cases, count_cases, segment_matrix, sojourn_spans
from appl.queueing._correlations import SteadyStateCorrelations, steady_state_correlations
from appl.queueing._covariance import (
    Cov,
    CovMatrix,
    case_probabilities,
    correlation,
    correlation_matrix,
    kCov,
    variance_of_average,
)
from appl.queueing._curves import MomentCurves, moment_curves, settling_customer
from appl.queueing._joint import JointSojourn
from appl.queueing._markovian import MMSQprob
from appl.queueing._number import NumberInSystem
from appl.queueing._steady import steady_state_delay, steady_state_sojourn
from appl.queueing._times import Delay, Queue

__all__ = [
    "Cov",
    "CovMatrix",
    "Delay",
    "JointSojourn",
    "MMSQprob",
    "MomentCurves",
    "NumberInSystem",
    "Queue",
    "SteadyStateCorrelations",
    "case_matrix",
    "case_probabilities",
    "cases",
    "correlation",
    "correlation_matrix",
    "count_cases",
    "kCov",
    "moment_curves",
    "segment_matrix",
    "settling_customer",
    "sojourn_spans",
    "steady_state_correlations",
    "steady_state_delay",
    "steady_state_sojourn",
    "variance_of_average",
]
