"""Certified lasso, elastic-net, group-lasso and SLOPE paths for biobank genotypes.

>>> model = riata.fit(bfile="cohort", pheno=frame, pheno_name="height", cv=5)
>>> model.predict(bfile="other")

A keyword is the command's flag with underscores. `riata.sklearn` has estimators for arrays.
"""

from ._errors import RiataError, RiataWarning
from ._model import Model, Trait, fit, load
from ._native import VERSION as __version__

__all__ = ["Model", "RiataError", "RiataWarning", "Trait", "__version__", "fit", "load"]
