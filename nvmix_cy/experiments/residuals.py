"""Daily returns, freed of their serial dependence by ARMA(1,1)-GARCH(1,1) models."""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model
from statsmodels.tools.sm_exceptions import ModelWarning
from statsmodels.tsa.arima.model import ARIMA

from .._checks import Floats
from .checkpoint import Columns
from .study import Study

LEAST_RETURNS = 100  # below this, the seven parameters of each margin are mostly noise


def _filtered(returns: Floats) -> Columns:
    """Fit the mean and then the variance, as no package here fits ARMA and GARCH together."""
    with warnings.catch_warnings():
        # Returns are nearly white noise, so the AR and MA terms all but cancel. statsmodels then
        # complains of its starting values, though the residuals hardly depend on them.
        warnings.simplefilter("ignore", ModelWarning)
        warnings.filterwarnings("ignore", "Non-(stationary|invertible) starting")
        # In units of their spread, which is where the optimizers' defaults work.
        mean = ARIMA(returns / returns.std(), order=(1, 0, 1)).fit(cov_type="none")
        garch = arch_model(mean.resid, mean="Constant", p=1, q=1, dist="t", rescale=False)
        variance = garch.fit(disp="off", show_warning=False)
    return {"residual": variance.std_resid, "converged": variance.convergence_flag == 0}


def standardized_residuals(prices: pd.DataFrame, study: Study) -> tuple[pd.DataFrame, list[str]]:
    """The standardized residuals of each column's log-returns, and any remarks on the fits."""
    returns = np.log(prices).diff().iloc[1:]
    if len(returns) < LEAST_RETURNS:
        raise ValueError(
            f"a GARCH fit needs at least {LEAST_RETURNS + 1} days with a price for every asset, "
            f"but there are {len(prices)}"
        )
    if len(flat := returns.columns[returns.std() < 1e-12]):
        raise ValueError(f"the return of {flat[0]!r} never changes; remove that column")

    def residuals(_seed: int, asset: str, _fingerprint: int) -> Columns:
        return {"asset": asset, **_filtered(returns[asset].to_numpy())}

    # The fingerprint keeps another file's saved residuals from being taken for these.
    tasks = ((asset, int(pd.util.hash_pandas_object(returns[asset]).sum())) for asset in returns)
    by_asset = study.collect("ARMA-GARCH", residuals, tasks).groupby("asset", sort=False)
    columns = {asset: rows.residual.to_numpy() for asset, rows in by_asset}
    remarks = [
        f"The GARCH fit of {asset} did not converge, so its residuals are in doubt."
        for asset, rows in by_asset
        if not rows.converged.all()
    ]
    return pd.DataFrame(columns, returns.index), remarks
