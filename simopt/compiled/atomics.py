"""Words of an integer array through which threads pass work to each other."""

from typing import Any

from numba.core import types
from numba.extending import intrinsic


def _word(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(data, [values[1]])


@intrinsic
def _read(_: Any, words: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_word(context, builder, signature, values), "acquire", 8)

    return types.int64(words, types.int64), emit


@intrinsic
def _change(_: Any, words: Any, index: Any, old: Any, new: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = _word(context, builder, signature, values)
        return builder.extract_value(builder.cmpxchg(word, values[2], values[3], "seq_cst"), 1)

    return types.boolean(words, types.int64, types.int64, types.int64), emit


read: Any = _read
"""`read(words, index)` is that word. All that its writer wrote before it can then be seen."""

change: Any = _change
"""`change(words, index, old, new)` sets a word that is still `old`, and says whether it was."""
