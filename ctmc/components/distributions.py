"""The distributions that a time may be declared with, each scaled to a mean of 1."""

import math

import numpy as np


def variation(kind: str, form: float) -> float:
    """The standard deviation over the mean."""
    if kind in ("weibull", "lognormal"):
        log_square = form**2  # of the second moment
        if kind == "weibull":
            log_square = math.lgamma(1 + 2 / form) - 2 * math.lgamma(1 + 1 / form)
        with np.errstate(over="ignore"):
            return float(np.sqrt(np.expm1(max(log_square, 0))))
    return {"fixed": 0.0, "gamma": form**-0.5, "uniform": form / math.sqrt(3)}[kind]


def quantiles(kind: str, form: float, levels: np.ndarray) -> np.ndarray:
    """The times by which these shares have ended."""
    from scipy import special

    if kind == "weibull":
        return (-np.log1p(-levels)) ** (1 / form) / math.gamma(1 + 1 / form)
    if kind == "lognormal":
        return np.exp(form * special.ndtri(levels) - form**2 / 2)
    if kind == "gamma":
        return special.gammaincinv(form, levels) / form
    return 1 + (form if kind == "uniform" else 0) * (2 * levels - 1)
