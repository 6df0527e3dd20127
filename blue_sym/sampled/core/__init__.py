"""Generalised least squares at finitely many times, for every kernel.

family = Family(model, start, end)         # symbolic work, once
process = family.process({"lam": 2.0})     # numbers for the open parameters
drift = Drift(model.drift, start, end)
sampling = Sampling(times, orders)
gls(process, sampling, drift).covariance
process.covariance_of(sampling, weights)   # of any linear estimator, such as ols_weights()
"""

from blue_sym.sampled.core.drift import Drift
from blue_sym.sampled.core.gls import Regression, gls, ols_weights
from blue_sym.sampled.core.process import Family, Process
from blue_sym.sampled.core.sampling import Sampling

__all__ = ["Drift", "Family", "Process", "Regression", "Sampling", "gls", "ols_weights"]
