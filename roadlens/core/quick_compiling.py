"""Ways to shorten numba's compiling, which every new installation waits for."""

import gc
from typing import Any

import numba
from llvmlite import binding
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from roadlens.core.kernel_cache import provide_kernel_cache

# The releases whose internals `InnerCompiler` is known to fit. With any other it does nothing.
_KNOWN_RELEASES = ("0.68.",)


class _LinkOnlyLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """numba stores each function's environment in a global, so that much must exist."""
        self._finalize_dynamic_globals()
        names = [each.name for each in self._final_module.global_variables]
        lines = [f'@"{name}" = common global ptr null' for name in names if "NumbaEnv" in name]
        self._codegen._add_module(binding.parse_assembly("\n".join(lines)))
        self._codegen._engine.finalize_object()
        self._finalized = True


class InnerCompiler(Compiler):
    """For functions that are only ever linked into other compiled functions.

    numba optimises every function together with all that it calls, and makes machine code of the
    lot. For one six calls deep that is done six times and used once. This leaves both to the last.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        if self.state.library is None and numba.__version__.startswith(_KNOWN_RELEASES):
            self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), "inner")


class _PauseCollector(event.Listener):
    """Compiling makes millions of objects that live on, and the collector would walk them all."""

    depth, was_enabled = 0, False

    def on_start(self, _: Any) -> None:
        if self.depth == 0:
            self.was_enabled = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0 and self.was_enabled:
            gc.enable()


event.register("numba:compile", _PauseCollector())
provide_kernel_cache()
