"""Running a class that knows nothing of this project, in a process of its own that can be timed, limited and lost."""

from snekhorn.study.outside._sources import source_files, source_folder
from snekhorn.study.outside._supervisor import FitError, Fitted, Limits, Recipe, Supervisor, python_in

__all__ = ["FitError", "Fitted", "Limits", "Recipe", "Supervisor", "python_in", "source_files", "source_folder"]
