import sympy as sp
from harness import growth, target

from appl import CovMatrix, ExponentialRV, Mean, Queue, queueing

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
