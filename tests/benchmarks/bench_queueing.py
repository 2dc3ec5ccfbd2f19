from fractions import Fraction

import numpy as np
import sympy as sp
from harness import growth, target

from appl import CovMatrix, Delay, ErlangRV, ExponentialRV, HyperExponentialRV, Mean, Queue, markov, queueing

ARRIVALS, SERVICE = ExponentialRV(1), ExponentialRV(10 / 9)


@target("Exact mean of customer 1,000, M/M/1", seconds=2, megabytes=500)
def customer_1000():
    return exact_mean(1000)


@target("Exact mean of customer 300, M/M/3", seconds=1, megabytes=500)
def three_servers():
    return lambda: Mean(Queue(ARRIVALS, ExponentialRV(0.4), 300, 0, 3))


@target("Mean of customer 10,000 to 15 digits, M/M/1", seconds=2, megabytes=500)
def customer_10000():
    return float_mean(10_000)


@target("Exact 100 × 100 covariance matrix", seconds=2, megabytes=500)
def covariances_100():
    return exact_covariances(100)


@target("Symbolic 10 × 10 covariance matrix", seconds=3, megabytes=500)
def symbolic_covariances():
    X, Y = map(ExponentialRV, sp.symbols("lam mu", positive=True))
    return lambda: CovMatrix(X, Y, 10)


@target("Float 1,000 × 1,000 covariance matrix", seconds=3, megabytes=500)
def covariances_1000():
    return float_covariances(1000)


@target("Table 6.5 by its 16,796 paths", seconds=10, megabytes=500)
def table_6_5():
    return lambda: CovMatrix(ARRIVALS, ExponentialRV(2), 10, method="paths")


@target("Mean delay of customer 200 to 10 digits, E2/H2/5", seconds=1, megabytes=500)
def phases_200():
    X, Y = ErlangRV(4, 2), HyperExponentialRV([0.25, 0.75], [0.2, 1])
    return lambda: Mean(Delay(X, Y, 200, s=5), digits=10)


@target("Exact mean of customer 30, E2/M/2", seconds=0.5, megabytes=500)
def phases_30():
    return lambda: Mean(Queue(ErlangRV(2, 2), ExponentialRV(0.6), 30, s=2))


@target("Exact 50 × 50 covariance matrix, M/M/3", seconds=5, megabytes=500)
def covariances_of_three_servers():
    return lambda: CovMatrix(ARRIVALS, ExponentialRV(0.4), 50, s=3)


@target("Steady mean delay to 15 digits, E2/H3/5", seconds=0.44, megabytes=500)
def steady_phases():
    X, Y = ErlangRV(12, 2), HyperExponentialRV([1 / 3, 1 / 2, 1 / 6], [2, 1, 6])
    return lambda: Mean(queueing.steady_state_delay(X, Y, 5))


@target("Exact stationary law of a dense chain of 200 states, with reading it", seconds=1, megabytes=500)
def dense_chain():
    weights = np.random.default_rng(1).integers(1, 100, (200, 200)).tolist()
    P = [[Fraction(weight, sum(row)) for weight in row] for row in weights]
    return lambda: markov.MarkovChain(P).stationary()


@growth("Exact mean of customer n, M/M/1", 100)
def exact_mean(n):
    return lambda: Mean(Queue(ARRIVALS, SERVICE, n, 3))


@growth("Mean of customer n to 15 digits, M/M/1", 10_000)
def float_mean(n):
    return lambda: Mean(Queue(ARRIVALS, SERVICE, n, 3), digits=15)


@growth("Exact n × n covariance matrix", 10)
def exact_covariances(n):
    return lambda: CovMatrix(ARRIVALS, SERVICE, n)


@growth("Float n × n covariance matrix", 200)
def float_covariances(n):
    return lambda: CovMatrix(ARRIVALS, SERVICE, n, method="float")


@growth("Four moment curves to customer n", 1000)
def curves(n):
    return lambda: queueing.moment_curves(ARRIVALS, SERVICE, n, 3)
