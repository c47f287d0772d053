"""Cases from the decks of NEWAVE, the model that plans Brazil's power system."""

from polymoment_hydro.sources.newave.assembly import ImportedCase
from polymoment_hydro.sources.newave.importing import import_newave

__all__ = ["ImportedCase", "import_newave"]
