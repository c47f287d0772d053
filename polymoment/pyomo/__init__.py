"""Makes polymoment a solver in both of Pyomo's factories. `polymoment` imports it after Pyomo."""

import logging

from pyomo.opt import SolverFactory

from polymoment.pyomo.legacy import Solver

__all__ = ["Solver"]
_DOC = "Global polynomial optimization"

try:
    from polymoment.pyomo import contrib
except (ImportError, AttributeError) as error:  # it still changes between releases of Pyomo
    logging.getLogger(__name__).info("pyomo.contrib.solver is left out: %s", error)
else:
    contrib.SolverFactory.register(Solver.name, doc=_DOC)(contrib.Solver)

# Last, since the new factory also puts a wrapper of its own into this one.
SolverFactory.register(Solver.name, doc=_DOC)(Solver)
