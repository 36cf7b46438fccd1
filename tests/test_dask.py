"""docs/examples/dask_cluster.py, on two worker processes."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from dask.distributed import Client
from numpy.testing import assert_allclose, assert_array_equal

import nvmix_cy as nv

EXAMPLE = Path(__file__).parents[1] / "docs" / "examples" / "dask_cluster.py"
X = nv.StudentT(3.5, scale=0.4 + 0.6 * np.eye(5))


@pytest.fixture(scope="module")
def example():
    return SimpleNamespace(**runpy.run_path(str(EXAMPLE)))


@pytest.fixture(scope="module")
def client(example):
    with example.local_cluster() as cluster, Client(cluster) as client:
        yield client


def test_two_workers_listen_on_loopback(client):
    addresses = [client.scheduler.address, *client.nthreads()]
    assert [address.rpartition(":")[0] for address in addresses] == ["tcp://127.0.0.1"] * 3


def test_probabilities_have_the_bits_of_one_process(example, client):
    x = np.random.default_rng(0).uniform(-1, 3, (1001, X.dim))
    assert_array_equal(example.spread_cdf(client, X, x, chunk=150), X.cdf(x))


def test_rolling_fits_equal_those_of_one_process(example, client):
    returns = X.rvs(400, rng=0)
    fits = example.rolling_fits(client, returns, window=300, step=50)
    for fit, start in zip(fits, (0, 50, 100), strict=True):
        alone = nv.fit(returns[start : start + 300], nv.mixing.InverseGamma)
        # A fit goes through BLAS, whose rounding depends on its number of threads.
        assert_allclose(fit.loglik, alone.loglik, rtol=1e-12)
        assert_allclose(fit.distribution.scale, alone.distribution.scale, rtol=1e-7)


def test_command_line(example, client, capsys):
    example.main(["--scheduler", client.scheduler.address, "--boxes", "300", "--days", "540"])
    boxes, windows = capsys.readouterr().out.splitlines()
    assert boxes.startswith("300 boxes: mean probability 0.")
    assert windows.startswith("3 windows: df from ")
