from harness import growth, target

import appl


def bridge(a, b, c, d, e, largest=appl.Maximum):
    return largest(a + d, b + e, a + c + e)


@growth("Reliability of a ladder of n links, exact", 90)
def ladder(links):
    def up():
        return appl.Draw(appl.BernoulliRV(0.9)) == 1

    def work():
        top = low = True
        for _ in range(links // 3):
            u, v, rung = up() & top, up() & low, up()
            top, low = u | v & rung, v | u & rung
        return appl.Probability(top)

    return work


@target("Reliability of a ladder of 90 links, exact", seconds=1)
def ladder_of_90():
    return ladder(90)


def best_dice_in_icepool():
    import icepool

    return lambda: icepool.d6.highest(100, 50).probability(250)


@target("One probability of the best 50 of 100 dice", peer=best_dice_in_icepool, peer_name="icepool", ratio=1)
def best_dice():
    return lambda: appl.PDF(sum(appl.Sorted(appl.Draw(appl.UniformDiscreteRV(1, 6), 100))[50:]), 250)


def bridge_in_lea():
    import lea

    return lambda: bridge(*(lea.interval(1, 10) for _ in range(5)), largest=lea.max_of).mean()


@target("Mean of the bridge network with ten-sided dice", peer=bridge_in_lea, peer_name="lea", ratio=0.1)
def bridge_of_dice():
    return lambda: appl.Mean(bridge(*appl.Draw(appl.UniformDiscreteRV(1, 10), 5)))


@target("Mean of the bridge network with exponentials, exact", seconds=0.5)
def bridge_of_exponentials():
    return lambda: appl.Mean(bridge(*appl.Draw(appl.ExponentialRV(1), 5)))


@target("A tail of a Poisson(100) sum of Weibulls, to 8 digits", seconds=1)
def total_claims():
    return lambda: appl.SF(appl.ConvolutionIID(appl.WeibullRV(1, 1.5), appl.PoissonRV(100)), 110, digits=8)


@target("Posterior mean of a Weibull shape from 10,000 observations")
def posterior():
    data = appl.WeibullRV(1, 1.5).rvs(10_000, 1)
    return lambda: appl.Mean(appl.Posterior(appl.WeibullRV(1, appl.t), appl.GammaRV(1, 2), data, appl.t))
