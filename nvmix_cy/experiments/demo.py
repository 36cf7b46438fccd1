"""The application in short: ``python -m nvmix_cy.experiments.demo``."""

import numpy as np

from .extra import require_extra

_LEVEL = 0.01
_TRADING_DAYS = 252  # in a year


def main() -> None:
    require_extra()
    from .application import analyse, shortfall
    from .prices import demo_prices
    from .study import Study

    print("How likely is a crash in stocks and oil on the same day?\n", flush=True)
    residuals, fits, notes = analyse(demo_prices(), Study())
    print(*notes, sep="\n")
    print("The models are fitted to the ARMA(1,1)-GARCH(1,1) residuals of the daily returns.\n")

    print(f"{'Model':14}{'Log-likelihood':>14}{'AIC':>10}   Parameters +- standard error")
    for name, fit in fits.items():
        estimates = zip(fit.param_names, fit.params, fit.std_errors, strict=True)
        parameters = ", ".join(f"{key} = {x:.2f} +- {error:.2f}" for key, x, error in estimates)
        print(f"{name:14}{fit.loglik:14.1f}{fit.aic:10.1f}   {parameters}".rstrip())

    print(f"\nThe chance that all assets fall below their {_LEVEL:.0%} quantile on one day\n")
    print(f"{'Model':14}{'Probability':>11}{'Numerical error':>18}   Once in")
    chances = {}
    for name, fit in fits.items():
        p = shortfall(fit, np.array([_LEVEL]), rtol=1e-4, seed=0)
        chances[name] = chance = float(p)
        years = 1 / (chance * _TRADING_DAYS)
        print(f"{name:14}{chance:11.3e}{p.error[0]:18.1e}   {years:4.1f} years")

    best = min(fits, key=lambda name: fits[name].aic)
    n_days, n_seen = len(residuals), (residuals <= residuals.quantile(_LEVEL)).all(axis=1).sum()
    print(
        f"\nThe {best} model has the best AIC. It expects {n_days * chances[best]:.1f} such days "
        f"in these {n_days:,},\nand the normal {n_days * chances['normal']:.1f}. "
        f"The residuals have {n_seen}."
    )


if __name__ == "__main__":
    main()
