"""When a library's p x p matrix is not worth attempting."""

from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Matrix

_ALWAYS_TRIED_BYTES = 2**28


def require_modest_gram(X: Matrix, name: str, advice: str = "Use gram=false.") -> None:
    """Decline a p x p matrix that dwarfs X. Filling it could exhaust the machine before any solving began."""
    size = 8 * X.shape[1] ** 2
    if size > max(_ALWAYS_TRIED_BYTES, 4 * 8 * X.size):
        raise UnsupportedError(
            f"{name} would build a Gram matrix of {size / 1e9:.1f} GB, over four times the size of X. "
            + advice
        )
