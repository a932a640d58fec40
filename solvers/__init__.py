"""A Pyomo model in, a solution out. Nothing here knows of power systems."""

from pyomo.common import dependencies as _dependencies

# Pyomo answers any import of SciPy by importing scipy.stats, which takes a second. It still
# imports that when it needs SciPy itself.
getattr(_dependencies.DeferredImportCallbackFinder, "_callbacks", {}).pop("scipy", None)
