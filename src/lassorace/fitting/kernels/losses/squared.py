"""(y - z)^2 / 2. ws-srr needs none of this, since it keeps the residual itself."""

from lassorace.fitting.kernels.language.functions import inlined


@inlined
def derivatives(_: float, y: float, z: float) -> tuple[float, float]:
    return y - z, 1.0


@inlined
def excess(_: float, y: float, z: float, move: float) -> float:
    return 0.5 * move * move
