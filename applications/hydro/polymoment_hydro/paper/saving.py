"""The studies' tables and figures as files."""

import os
from collections.abc import Sequence
from pathlib import Path

from polymoment_hydro.paper.study import Study
from polymoment_hydro.paper.tables import table_files
from polymoment_hydro.report.folder import write_together


def save_studies(studies: Sequence[Study], folder: str | os.PathLike[str]) -> None:
    """Write the tables and figures. Figure 2 shows the first case, and 3 and 4 the last."""
    from polymoment_hydro.paper.figures import figure_files

    files: dict[str, str | bytes] = {**table_files(studies), **figure_files(studies)}
    write_together(Path(folder), files)
