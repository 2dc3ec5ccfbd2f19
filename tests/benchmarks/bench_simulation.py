import numpy as np
from harness import growth, target

import appl
from appl import output, simulation

CUSTOMERS, REPLICATIONS, CIW_REPLICATIONS = 10, 10**6, 2000
TITLE = "10^6 replications of ten M/M/1 customers"


def bare_loop():
    def run():
        rng, sojourn = np.random.default_rng(1), np.empty((CUSTOMERS, REPLICATIONS))
        previous = np.zeros(REPLICATIONS)
        for i in range(CUSTOMERS):
            delay = np.maximum(previous - rng.exponential(1, REPLICATIONS), 0)
            sojourn[i] = previous = delay + rng.exponential(0.9, REPLICATIONS)
        return sojourn

    return run


def bare_loop_with_all_times():
    def run():
        rng, shape = np.random.default_rng(1), (CUSTOMERS, REPLICATIONS)
        interarrival, service = rng.exponential(1, shape), rng.exponential(0.9, shape)
        delay, sojourn = np.zeros(shape), np.empty(shape)
        for i in range(CUSTOMERS):
            if i:
                delay[i] = np.maximum(sojourn[i - 1] - interarrival[i], 0)
            sojourn[i] = delay[i] + service[i]
        return interarrival, service, delay, sojourn

    return run


def in_ciw():
    import ciw

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)],
        service_distributions=[ciw.dists.Exponential(10 / 9)],
        number_of_servers=[1],
    )

    def run():
        for _ in range(CIW_REPLICATIONS):
            queue = ciw.Simulation(network)
            queue.simulate_until_max_customers(CUSTOMERS)
            queue.get_all_records()

    return run


@target(TITLE, peer=bare_loop_with_all_times, peer_name="a NumPy loop that keeps all four times", ratio=1.3)
@target(TITLE, peer=bare_loop, peer_name="a NumPy loop that keeps only sojourn times", ratio=1.3)
def against_numpy():
    return replications(REPLICATIONS)


@target(
    TITLE,
    peer=in_ciw,
    peer_name="Ciw",
    ratio=1 / 500,
    peer_share=CIW_REPLICATIONS / REPLICATIONS,
)
def against_ciw():
    return replications(REPLICATIONS)


@target("`Verify` of a range over 10^8 replications", megabytes=500)
def verify_memory():
    return verify(10**8)


@target("LRE of 10^7 M/M/1 sojourn times", seconds=2)
def lre_speed():
    return lre(10**7)


def mm1(n, replications=None):
    X, Y = appl.ExponentialRV(1), appl.ExponentialRV(10 / 9)
    return simulation.simulate_queue(X, Y, n, replications=replications, seed=1).sojourn


@growth("n replications of ten M/M/1 customers", 10**5)
def replications(n):
    return lambda: mm1(CUSTOMERS, n)


@growth("One M/M/1 run of n customers", 10**6)
def long_run(n):
    return lambda: mm1(n)


@growth("`Verify` of a range over n replications", 10**6)
def verify(n):
    return lambda: appl.Verify(appl.RangeStat(appl.ExponentialRV(1), 3), replications=n, seed=1)


@growth("LRE of n values", 10**6)
def lre(n):
    data = mm1(n)
    return lambda: output.LRE(data).result()


@growth("1,000 autocorrelations of n values", 10**6)
def autocorrelation(n):
    data = mm1(n)
    return lambda: output.autocorrelation(data, 1000)
