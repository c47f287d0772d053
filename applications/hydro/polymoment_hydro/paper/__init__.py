"""Cicconet and Almeida's study, piece by piece, on any case of degree 2.

F. Cicconet and K. C. Almeida, Solução do problema de despacho hidrotérmico de médio prazo por
relaxação baseada em momentos.
"""

from polymoment_hydro.paper.model import PaperModel, paper_model
from polymoment_hydro.paper.recovery import Schedule, local_solution, recover
from polymoment_hydro.paper.relaxation import Optimistic, relax
from polymoment_hydro.paper.saving import save_studies
from polymoment_hydro.paper.study import Study, run_study

__all__ = [
    "Optimistic",
    "PaperModel",
    "Schedule",
    "Study",
    "local_solution",
    "paper_model",
    "recover",
    "relax",
    "run_study",
    "save_studies",
]
