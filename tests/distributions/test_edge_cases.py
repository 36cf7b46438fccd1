import cases
import numpy as np
import pytest
from cases import each, floats
from numpy.testing import assert_allclose

import nvmix_cy as nv


def evaluate(case):
    X = cases.distribution(case)
    match case["op"]:
        case "cdf" | "logcdf" as name:
            return getattr(X, name)(
                floats(case["upper"]), lower_limit=floats(case["lower"]), rtol=2e-7
            )
        case "logpdf":
            return X.logpdf(floats(case["x"]))
        case "ppf":
            return nv.UnivariateMixture(X.mixing, X.loc[0], np.sqrt(X.scale[0, 0])).ppf(case["p"])
        case "equicoordinate_quantile":
            return X.equicoordinate_quantile(case["p"], tail=case["tail"])
        case "rvs_shape":
            return X.rvs(tuple(case["size"])).shape
    return X


@each("edge_cases")
def test_edge_case(case):
    if case["expected"] == "error":
        with pytest.raises(ValueError, match=r"scale is not symmetric|lower must not exceed"):
            evaluate(case)
    else:
        sampled = case["kind"] == "probability near 1; seeds"
        assert_allclose(evaluate(case), floats(case["expected"]), rtol=2e-7 if sampled else 1e-9)
