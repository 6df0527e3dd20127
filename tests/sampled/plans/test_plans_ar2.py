"""The discrete AR(2) BLUE, and its limit: the CAR(2) BLUE of Propositions 3.3 and 3.4."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from blue_sym import InputError, efficiency
from blue_sym.sampled.ar2 import ar2_blue, autocovariance

ROOTS = [(0.9, 0.5), (0.7, -0.4), (0.4 + 0.6j, 0.4 - 0.6j), (-0.3 - 0.6j, -0.3 + 0.6j), (0.8, 0.8)]
# The rates, the kernel, and s_3, tau_0, tau_2, beta_0, beta_1, gamma_0, gamma_1.
LIMITS = [
    ((0.5, 2), "car(1/2, 2)", (5, 1, 17 / 4, 1, 5 / 2, 5 / 2, 21 / 4)),
    ((1 + 2j, 1 - 2j), "oscillator(lam=1, omega=2)", (20, 25, -6, 5, 2, 10, -1)),
    ((2, 2), "matern32(lam=2)", (32, 16, 8, 4, 4, 16, 12)),
]
STEPS = np.array([200, 400, 800])


def rate_of(errors):
    return np.polyfit(np.log(STEPS), np.log(errors), 1)[0]


def on_grid(rates, drift, steps):
    roots = np.exp(-np.array(rates) / steps)
    return ar2_blue(roots, drift=drift, interval=(0, 1), values=steps + 1)


@pytest.mark.parametrize("roots", ROOTS)
@pytest.mark.parametrize("count", [4, 9])
def test_against_the_yule_walker_equations(roots, count):
    a1, a2 = sum(roots).real, -np.prod(roots).real
    expected = [1, a1 / (1 - a2)]
    while len(expected) < count:
        expected.append(a1 * expected[-1] + a2 * expected[-2])
    lags = np.arange(count) - np.arange(count)[:, None]
    sigma = np.array(expected)[np.abs(lags)]
    assert_allclose(autocovariance(roots, lags), sigma, atol=1e-14)

    found = ar2_blue(roots, drift="1, exp(t)", interval=(1, 2), values=count)
    x = np.array([np.ones(count), np.exp(np.linspace(1, 2, count))])
    assert_allclose(found.measure, x @ np.linalg.inv(sigma), rtol=1e-9)
    assert_allclose(found.covariance, np.linalg.inv(x @ np.linalg.solve(sigma, x.T)), rtol=1e-10)


@pytest.mark.parametrize(("rates", "model", "constants"), LIMITS)
def test_the_weights_tend_to_the_constants(rates, model, constants):
    s3, tau0, tau2, beta0, beta1, gamma0, gamma1 = constants
    f = np.polynomial.Polynomial([1, 2, -3, 1, 2])
    a, b, middle = ([f.deriv(k)(x) for k in range(5)] for x in (0, 1, 0.5))
    limits = [
        middle[4] - tau2 * middle[2] + tau0 * middle[0],
        a[3] - gamma1 * a[1] + gamma0 * a[0],
        -b[3] + gamma1 * b[1] + gamma0 * b[0],
        -a[2] + beta1 * a[1] - beta0 * a[0],
        b[2] + beta1 * b[1] + beta0 * b[0],
    ]
    errors = []
    for n in STEPS:
        (h,) = on_grid(rates, "1 + 2*t - 3*t^2 + t^3 + 2*t^4", n).measure
        # h[0] y[0] + h[1] y[1] = (h[0] + h[1]) y(A) + h[1] step y'(A), to first order.
        found = [h[n // 2] * n, h[0] + h[1], h[-1] + h[-2], h[1] / n, -h[-2] / n]
        errors.append(np.abs(s3 * np.array(found) - limits))
    assert_allclose(rate_of(errors), [-2, -1, -1, -1, -1], atol=0.05)


@pytest.mark.parametrize(("rates", "model", "constants"), LIMITS)
def test_the_covariance_tends_to_the_bound(rates, model, constants):
    bound = efficiency(model, drift="1, t^2", interval=(0, 1), values=2).bound
    errors = [np.abs(on_grid(rates, "1, t^2", n).covariance - bound).max() for n in STEPS]
    assert rate_of(errors) == pytest.approx(-1, abs=0.02)


@pytest.mark.parametrize(
    ("roots", "drift", "count", "cause"),
    [
        ((1, 0.5), "1", 5, "inside the unit circle"),
        ((0.5j, 0.5), "1", 5, "conjugate"),
        ((0.5, 0.4), "1", 3, "at least 4"),
        ((0.5, 0.4), "1, sin(4*pi*t)", 5, "dependent"),
        ((0.5, 0.4), "1/t", 5, "no finite real value"),
    ],
)
def test_bad_input(roots, drift, count, cause):
    with pytest.raises(InputError, match=cause):
        ar2_blue(roots, drift=drift, interval=(0, 1), values=count)
