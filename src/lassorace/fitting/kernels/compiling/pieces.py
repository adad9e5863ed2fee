"""Compiling a kernel in less time, and a function only as a piece of the kernels that call it.

numba optimises each function and makes machine code for it, and does so again at each level of calls above
it. This overrides private steps of numba's. If they are renamed, compiling only takes longer.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.untyped_passes import IRProcessing

from lassorace.fitting.kernels.compiling.extremes import PlainExtremes

# These look for closures, `with` blocks, expressions on whole arrays, functions for numba itself to inline,
# and the places at which to drop references. Lean kernels have none of them.
_NEEDLESS = (
    "InlineClosureLikes",
    "WithLifting",
    "NopythonRewrites",
    "InlineOverloads",
    "InlineInlinables",
    "IRLegalization",
)


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Optimised once, where numba does it three times. Loops are not unrolled, so code loads sooner too."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        options = binding.create_pipeline_tuning_options(speed_level=3)
        options.loop_unrolling, options.loop_vectorization, options.slp_vectorization = False, True, False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _PieceLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # A copy, which callers get.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class _QuickFlags(Flags):  # type: ignore[misc]
    """They are part of a key that typing looks up for every operation, and numba's own compare slowly."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Flags) and self._values == other._values

    def __hash__(self) -> int:
        return len(self._values)


class LeanCompiler(Compiler):  # type: ignore[misc]
    library = _KernelLibrary

    def define_pipelines(self) -> list[Any]:
        (steps,) = super().define_pipelines()
        steps.passes = [each for each in steps.passes if each[0].__name__ not in _NEEDLESS]
        steps.add_pass_after(PlainExtremes, IRProcessing)
        steps.finalize()
        return [steps]

    def compile_extra(self, function: Any) -> Any:
        self.state.flags = _QuickFlags(self.state.flags)
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class PieceCompiler(LeanCompiler):
    library = _PieceLibrary
