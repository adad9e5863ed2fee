"""Telling numba what a call to a Python function means."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

from numba.core import imputils, types
from numba.core.registry import cpu_target
from numba.core.types.misc import unliteral
from numba.core.typing import templates

Typing = Callable[..., Any]
"""Takes the arguments' types. Returns the signature and what emits the code, or None if they won't do."""

# numba loads its own definitions first, so that ours can replace them.
cpu_target.target_context.refresh()


def define(function: Callable[..., Any], typing: Typing) -> None:
    emitters = {}

    def signature_for(_: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not (found := typing(*map(unliteral, arguments))):
            return None
        signature, emitters[signature.args] = found
        return signature

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emitters[signature.args](context, builder, signature, values)

    template = type(function.__name__, (templates.AbstractTemplate,), {"generic": signature_for})
    template.key = template  # type: ignore[attr-defined]
    if cpu_target.typing_context._lookup_global(function):
        cpu_target.typing_context._remove_global(function)
    cpu_target.typing_context.insert_global(function, types.Function(template))
    imputils.lower_builtin(template, types.VarArg(types.Any))(emit)


def primitives_of(module: ModuleType) -> Callable[[Typing], None]:
    """A decorator that defines the module's primitive of the same name."""
    return lambda typing: define(getattr(module, typing.__name__), typing)
