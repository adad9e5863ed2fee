"""python-glmnet and glmstar both install a package `glmnet`, so one can hide or overwrite the other."""

import base64
import hashlib
import importlib.metadata
import importlib.util
from pathlib import Path

from lassorace.errors import MissingError

_RIVALS = {"python-glmnet": "glmstar", "glmstar": "python-glmnet"}


def require_own_module(distribution: str) -> None:
    """Raises MissingError if `import glmnet` would give the other one's code."""
    rival, spec = _RIVALS[distribution], importlib.util.find_spec("glmnet")
    if spec and spec.origin and _is_from(rival, Path(spec.origin)):
        raise MissingError(
            f"{distribution} is hidden by {rival}, which also imports as glmnet. "
            "Install each in an environment of its own, and name that in the solver's python=PATH."
        )


def _is_from(distribution: str, file: Path) -> bool:
    """By the digest that its installer recorded. After an overwrite, both list the same path."""
    for found in importlib.metadata.distributions(name=distribution):
        digest = base64.urlsafe_b64encode(hashlib.sha256(file.read_bytes()).digest()).decode().rstrip("=")
        if f"glmnet/__init__.py,sha256={digest}," in (found.read_text("RECORD") or ""):
            return True
    return False
