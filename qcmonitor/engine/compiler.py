"""How inner functions are compiled. This rests on numba's insides, so its version is pinned."""

from collections.abc import Callable
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_NARROW_VECTORS = ('"prefer-vector-width"="256"', '"min-legal-vector-width"="0"')

# The names of the functions that `native.hot` and `native.unaliased` have marked.
HOT: set[str] = set()
UNALIASED: set[str] = set()


class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into its caller.

    numba optimises and assembles every function, and then again inside each caller. Leaving
    both to the outermost function halves the compile time.
    """

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks and "alwaysinline" not in function.attributes:
                if self.name not in HOT:
                    # The second keeps loops scalar: over a ring, vectors would need slow gathers.
                    function.attributes.add("optsize")
                    function.attributes.add("noimplicitfloat")
                function.attributes.add("noinline")
                # The widest vectors slow the clock of many processors. llvmlite's own `add`
                # does not know these attributes.
                set.update(function.attributes, _NARROW_VECTORS)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        self._get_module_for_linking()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_specific()


class LinkOnlyCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__name__)
        self.state.flags.noalias = function.__name__ in UNALIASED
        return super().compile_extra(function)
