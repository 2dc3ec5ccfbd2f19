"""Statistics for simulation output, whose values are seldom independent."""

from appl.output._batches import BatchMeans, batch_means, batch_variance_bias, estimate_batch_variance_bias
from appl.output._lre import LRE, LREResult, lre_trials
from appl.output._paired import Line, PairedStatistics
from appl.output._serial import (
    AutocorrelationTest,
    Correlogram,
    SerialStatistics,
    autocorrelation,
    autocorrelation_test,
    correlogram,
)

__all__ = [
    "LRE",
    "AutocorrelationTest",
    "BatchMeans",
    "Correlogram",
    "LREResult",
    "Line",
    "PairedStatistics",
    "SerialStatistics",
    "autocorrelation",
    "autocorrelation_test",
    "batch_means",
    "batch_variance_bias",
    "correlogram",
    "estimate_batch_variance_bias",
    "lre_trials",
]
