from appl._rv.algebra import *  # noqa
from appl._rv.forms import *  # noqa
from appl._rv.statistics import *  # noqa
__all__ = "RV CDF CHF HF IDF PDF SF CriticalPoint VerifyPDF MGF CoefOfVar Entropy ExpectedValue Kurtosis Mean Skewness Variance Convolution ConvolutionIID Difference Product ProductIID Minimum MinimumIID Maximum MaximumIID OrderStat RangeStat Transform Truncate Mixture Benford BootstrapRV".split()
