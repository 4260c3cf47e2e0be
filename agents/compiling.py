"""How kernels are compiled, and the few low-level operations that numba does not offer."""

import warnings
from collections.abc import Callable
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# numba checks only a kernel's own file for changes, and would keep stale copies of what it inlined.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_EDITION = blake2b(_SOURCES, digest_size=4).hexdigest()


@cache
def _warn_of_no_cache() -> None:
    message = "hivmix must compile at every start, because no folder can keep the result."
    warnings.warn(f"{message} Set NUMBA_CACHE_DIR to one that you may write to.", stacklevel=1)


class _MendingCache(FunctionCache):
    """numba's cache, but a damaged file counts as absent. A full disk or a power cut can leave one."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # A bad pickle can raise anything.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:  # Saving reads the index first, so start a new one.
            try:
                self.flush()
                super().save_overload(sig, data)
            except OSError:
                _warn_of_no_cache()


def _compiler(*, cache: bool = False, **options: bool) -> Callable[[Function], Function]:
    def compile_lazily(function: Function) -> Function:
        function.__qualname__ += f"_{_EDITION}"
        settings: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, **options}
        compiled: Any = njit(**settings)(function)
        if cache:
            try:
                compiled._cache = _MendingCache(function)  # what numba's own cache=True does
            except RuntimeError:  # numba found no folder that it may write to
                _warn_of_no_cache()
        return cast("Function", compiled)

    return compile_lazily


# Counting references to arrays would cost more than most kernels do, so only allocating kernels count them.
inline = _compiler(_nrt=False, forceinline=True, no_cpython_wrapper=True)
kernel = _compiler(_nrt=False, cache=True, nogil=True)
allocating_kernel = _compiler(_nrt=True, cache=True, nogil=True)

# Arithmetic on narrow or unsigned numbers, and literal arguments, need this where Python would need nothing.
wide = cast("Callable[[Any], int]", np.int64)
real = cast("Callable[[Any], float]", np.float64)
unsigned = cast("Callable[[Any], int]", np.uint64)  # as an index, it spares the test for a negative one

WORD, WORD_SHIFT = 64, 6  # the bits in a word, and their logarithm to base 2
SHORTLIST = 4096  # how many items a scan sifts at a time
LOOK_AHEAD = 16  # how many items early a loop asks for the memory it will need


def _lowest_bit(_: Any, word: Any) -> Any:
    """Return the position of the lowest set bit of a word."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 0))

    return word(word), generate


def _count_bits(_: Any, word: Any) -> Any:
    """Return how many bits of a word are set."""
    return word(word), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


def _on_the_stack(item: Any) -> Any:
    """Return a maker of arrays for `SHORTLIST` items and two words' worth more.

    Sifting from the stack, rather than in place, lets the processor overlap many visits to memory.
    """

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        array = context.make_array(item[::1])(context, builder)
        length = SHORTLIST + 2 * WORD
        data = cgutils.alloca_once(builder, context.get_data_type(item), size=length)
        shape, step = cgutils.intp_t(length), cgutils.intp_t(item.bitwidth // 8)
        context.populate_array(array, data=data, shape=[shape], strides=[step], itemsize=step, meminfo=None)
        return array._getvalue()

    return intrinsic(lambda _: (item[::1](), generate))


def _packed(_: Any, flags: Any, first: Any) -> Any:
    """Return a word with a bit for each of the 64 flags from `first` on."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        address = builder.gep(context.make_array(flags)(context, builder, arguments[0]).data, [arguments[1]])
        vector = ir.VectorType(cgutils.int8_t, WORD)
        loaded = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)
        return builder.bitcast(builder.icmp_unsigned("!=", loaded, vector(None)), ir.IntType(WORD))

    return types.int64(flags, types.intp), generate


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache, without waiting for it."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        offset = builder.mul(arguments[1], builder.extract_value(view.strides, 0))
        address = builder.gep(builder.bitcast(view.data, cgutils.voidptr_t), [offset])
        signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        instruction = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], signature)
        builder.call(instruction, [address, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep close, data

    return types.void(array, types.intp), generate


lowest_bit = cast("Callable[[int], int]", intrinsic(_lowest_bit))
count_bits = cast("Callable[[int], int]", intrinsic(_count_bits))
shortlist = cast("Callable[[], np.ndarray]", _on_the_stack(types.int32))
flag_list = cast("Callable[[], np.ndarray]", _on_the_stack(types.uint8))
number_list = cast("Callable[[], np.ndarray]", _on_the_stack(types.float64))
packed = cast("Callable[[np.ndarray, int], int]", intrinsic(_packed))
prefetch = cast("Callable[[Any, int], None]", intrinsic(_prefetch))
