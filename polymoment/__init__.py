"""Global polynomial optimization by Lasserre's moment hierarchy."""

from typing import TYPE_CHECKING

from polymoment.toolkit import lazy_names

if TYPE_CHECKING:
    from polymoment.errors import InputError as InputError
    from polymoment.errors import TooLargeError as TooLargeError
    from polymoment.model.problem import Problem as Problem
    from polymoment.plan.products import Products as Products
    from polymoment.relaxation import Relaxation as Relaxation
    from polymoment.relaxation import relax as relax
    from polymoment.result import Progress as Progress
    from polymoment.result import Result as Result
    from polymoment.result import Status as Status
    from polymoment.search.solve import solve as solve

__all__, __getattr__, __dir__ = lazy_names(
    __name__,
    {
        "errors": "InputError TooLargeError",
        "model.problem": "Problem",
        "plan.products": "Products",
        "relaxation": "Relaxation relax",
        "result": "Progress Result Status",
        "search.solve": "solve",
    },
)
