"""Queues: each customer's time in the system, exactly, from the first arrival on and in the steady state.

`Queue`, `Delay`, `MMSQprob`, `moment_curves` and `settling_customer` count arrivals only, so their
customer n is number k + n overall. Everything about several customers counts the k initial ones first.

`_model` checks the arguments. Each question then has its own method for each kind of queue:

                  asked in             M/M/s                 PH/PH/s, GI/M/s      one server
    the model                          `_rates`, `_chain`,   `_phase_queue`,      `_lindley`
                                       `_arithmetic`         `_states`, `_passage`
    one customer  `_times`, `_curves`  `_markovian`,         `_phase_moments`
                                       `_series`
    steady state  `_steady`                                  `_matrix_geometric`, `_steady_laws`
                                                             `_steady_laws`
    covariances   `_covariance`,       `_marked`             `_marked`            `_covariance_lindley`
                  `_covariance_general`
    the number    `_number`            `_uniformization`     `_uniformization`

For M/M/1 alone there are `_covariance_mm1` (from `_covariance_sums`, or `_paths` over `_cases`),
`_correlations`, and `_joint` (from `_sojourn_transform`, `_laplace` and `_joint_function`).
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
