"""What a case minimizes besides its expected running cost: risk, and the cost of the future."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass

from polymoment_hydro.case import fields
from polymoment_hydro.case.fields import ByPlant, store
from polymoment_hydro.case.periods import Varying, every, varying
from polymoment_hydro.errors import CaseError, located


@dataclass(frozen=True, kw_only=True)
class Risk:
    """Nested CVaR: at every branching, what follows counts as (1 − λ) E + λ CVaR.

    Shapiro, Tekaya, da Costa and Soares, European Journal of Operational Research 224, 2013.

    Parameters
    ----------
    alpha
        CVaR is the mean of this worst share of the outcomes: above 0, and up to 1.
    lambda_
        Its weight, from 0 to 1. In a file the key is ``lambda``. Where either is given by period,
        a branching takes the entry of the first period after it.
    """

    alpha: Varying
    lambda_: Varying

    def __post_init__(self) -> None:
        with located("risk"):
            for field, key in (("alpha", "alpha"), ("lambda_", "lambda")):
                object.__setattr__(self, field, varying(key, getattr(self, field), _share))
            if min(every(self.alpha)) == 0:
                raise CaseError("alpha must be above 0; it is the worst share, such as 0.25")


def _share(key: str, value: object) -> float:
    share = fields.nonnegative(key, value)
    if share > 1:
        mend = f"; for {share:.6g}%, write {share / 100:.6g}" if share <= 100 else ""
        raise CaseError(f"{key} must be a share from 0 to 1, got {share:.12g}{mend}")
    return share


@dataclass(frozen=True, kw_only=True)
class Cut:
    """A floor on the cost after the horizon: ``constant + Σ slope × final volume``.

    Parameters
    ----------
    slopes
        By plant, for each hm³ of total volume. They are negative where water saves cost. A plant
        that is left out has none.
    """

    constant: float
    slopes: Mapping[str, float]

    def __post_init__(self) -> None:
        store(self, fields.number, "constant")
        store(self, _slopes, "slopes")


def _slopes(key: str, value: object) -> ByPlant[float]:
    if not isinstance(value, Mapping):
        raise CaseError(f"{key} must map plants' names to numbers, got {reprlib.repr(value)}")
    return ByPlant(
        (fields.label(f"a plant's name in {key}", name), fields.number(f"{key}.{name}", slope))
        for name, slope in value.items()
    )
