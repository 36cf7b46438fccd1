"""Compute a probit likelihood with the extension and with the Python interface, and compare."""

import numpy as np
import probit

import nvmix_cy as nv

rng = np.random.default_rng(1)
latent = nv.Normal(scale=0.4 + 0.6 * np.eye(6))
means = rng.normal(size=(200, 3)) @ rng.normal(size=(3, latent.dim)) / 2
outcomes = means + latent.rvs(len(means), rng=rng) > 0

compiled = probit.log_likelihoods(means, outcomes.view(np.uint8), latent.scale, rtol=1e-3)
lower, upper = np.where(outcomes, -means, -np.inf), np.where(outcomes, np.inf, -means)
interpreted = latent.log_probability(lower, upper, rtol=1e-3).value

np.testing.assert_array_equal(compiled, interpreted)
print(f"log-likelihood from Cython: {compiled.sum()}")
print(f"log-likelihood from Python: {interpreted.sum()}")
