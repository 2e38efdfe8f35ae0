"""Short IR for what our code mostly does: index, loop, compare and call.

Numba's general IR for these is several times as long, to make and to optimise. The meaning is the
same but for one thing: only a constant index counts from the end if it is negative.
"""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, lowering, types
from numba.core import ir as statements
from numba.np import arrayobj

from simopt.compiled.structs import array_over

_WORD = ir.IntType(64)
_operators: dict[Any, Any] = {}


class Lower(lowering.Lower):
    context: Any
    builder: Any

    def init(self) -> None:
        super().init()
        self.context.enable_nrt = False
        # What the first block assigns for good needs no place in memory.
        for assignment in self.blocks[self.firstblk].find_insts(statements.Assign):
            if len(self.func_ir._definitions[name := assignment.target.name]) == 1:
                self._singly_assigned_vars.add(name)

    def lower_block(self, block: Any) -> None:
        for statement in block.body:
            self.loc = statement.loc
            if isinstance(statement, statements.Assign):
                name = statement.target.name
                self.storevar(self.lower_assign(self.typeof(name), statement), name)
            else:
                self.lower_inst(statement)

    def storevar(self, value: Any, name: str, argidx: Any = None) -> None:
        if name in self._singly_assigned_vars:
            self._blk_local_varmap[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def alloca(self, name: str, kind: Any) -> Any:
        return cgutils.alloca_once(self.builder, self.context.get_value_type(kind))

    def lower_binop(self, kind: Any, expr: Any, function: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        is_plain = all(type(given) in (types.Integer, types.Float) for given in signature.args)
        if not is_plain or function in (operator.pow, operator.ipow):
            return super().lower_binop(kind, expr, function)
        if (key := (function, signature)) not in _operators:
            _operators[key] = self.context.get_function(function, signature)._imp
        values = list(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        value = _operators[key](self.context, self.builder, signature, values, loc=None)
        return self.context.cast(self.builder, value, signature.return_type, kind)

    def _lower_call_normal(self, function: Any, expr: Any, signature: Any) -> Any:
        if expr.kws or expr.vararg or not plain_signature(function, signature.args):
            return super()._lower_call_normal(function, expr, signature)
        kind, builder = signature.return_type, self.builder
        chosen, *rivals = (self._cast_var(value, kind) for value in expr.args)
        compare = builder.fcmp_ordered if kind == types.float64 else builder.icmp_signed
        for rival in rivals:
            wins = compare("<" if function.typing_key is min else ">", rival, chosen)
            chosen = builder.select(wins, rival, chosen)
        return chosen

    def lower_expr(self, kind: Any, expr: Any) -> Any:
        if expr.op == "getiter" and self._counts_by_one(expr.value):
            return self._start_counting(kind, self.loadvar(expr.value.name))
        if expr.op == "iternext" and self.typeof(expr.value.name) == types.range_iter64_type:
            return self._count(kind, self.loadvar(expr.value.name))
        return super().lower_expr(kind, expr)

    def _counts_by_one(self, iterable: Any) -> bool:
        call, *others = self.func_ir._definitions[iterable.name]
        return (
            self.typeof(iterable.name) == types.range_state64_type
            and not others
            and getattr(call, "op", None) == "call"
            and getattr(self.typeof(call.func.name), "typing_key", None) is range
            and len(self.fndesc.calltypes[call].args) < 3
        )

    def _start_counting(self, kind: Any, bounds: Any) -> Any:
        builder = self.builder
        start, stop = (builder.extract_value(bounds, place) for place in (0, 1))
        number, left = (cgutils.alloca_once(builder, _WORD) for _ in range(2))
        builder.store(start, number)
        builder.store(builder.sub(stop, start), left)
        return self._made_of(kind, number, stop, _WORD(1), left)

    def _count(self, kind: Any, counter: Any) -> Any:
        builder = self.builder
        number, step, left = (builder.extract_value(counter, place) for place in (0, 2, 3))
        value, count = builder.load(number), builder.load(left)
        builder.store(builder.add(value, step, flags=["nsw"]), number)
        builder.store(builder.sub(count, _WORD(1), flags=["nsw"]), left)
        return self._made_of(kind, value, builder.icmp_signed(">", count, _WORD(0)))

    def _made_of(self, kind: Any, *parts: Any) -> Any:
        whole = self.context.get_value_type(kind)(None)
        for place, part in enumerate(parts):
            whole = self.builder.insert_value(whole, part, place)
        return whole

    def lower_getitem(self, kind: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if not (found := self._find(array, index)):
            signature = _unsigned(signature, self.typeof(index.name))
            return super().lower_getitem(kind, expr, array, index, signature)
        if isinstance(signature.return_type, types.Array):
            value = array_over(self.context, self.builder, signature.return_type, *found)
        else:
            value = arrayobj.load_item(self.context, self.builder, signature.args[0], found[0])
        return self.context.cast(self.builder, value, signature.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if not (found := self._find(array, index)) or found[1]:
            signature = _unsigned(signature, self.typeof(index.name))
            return super().lower_setitem(array, index, value, signature)
        kind, _, given = signature.args
        stored = self.context.cast(self.builder, self._cast_var(value, given), given, kind.dtype)
        return arrayobj.store_item(self.context, self.builder, kind, stored, found[0])

    def _find(self, array: Any, index: Any) -> tuple[Any, list[Any]] | None:
        """The address that whole numbers pick in a contiguous array, and the shape left there."""
        kind, key, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        axes: Any = key if isinstance(key, types.BaseTuple) else (key,)
        if not (
            type(kind) is types.Array
            and kind.layout == "C"
            and len(axes)
            and all(isinstance(axis, types.Integer) for axis in axes)
            and not self.context.enable_boundscheck
        ):
            return None
        whole, indices, offset = self.loadvar(array.name), self.loadvar(index.name), None
        place = self.context.data_model_manager[kind].get_field_position

        def extent(number: int) -> Any:
            return builder.extract_value(whole, [place("shape"), number])

        for number, axis in enumerate(axes):
            at = indices if axis is key else builder.extract_value(indices, number)
            at = self.context.cast(builder, at, axis, types.int64)
            if _from_end(axis):
                at = builder.add(at, extent(number))
            offset = builder.add(builder.mul(offset, extent(number)), at) if number else at
        shape = [extent(number) for number in range(len(axes), kind.ndim)]
        for length in shape:
            offset = builder.mul(offset, length)
        return builder.gep(builder.extract_value(whole, place("data")), [offset]), shape


def _unsigned(signature: Any, key: Any) -> Any:
    """The signature of an indexing by `key`, in the types that Numba does not wrap around."""

    def unsigned(given: Any, wanted: Any) -> Any:
        if parts := getattr(given, "types", None):
            return types.BaseTuple.from_types(list(map(unsigned, parts, wanted)))
        return types.uint64 if isinstance(given, types.Integer) and not _from_end(given) else wanted

    array, wanted, *value = signature.args
    if not isinstance(array, types.Array):
        return signature
    return signature.replace(args=(array, unsigned(key, wanted), *value))


def _from_end(index: Any) -> bool:
    return isinstance(index, types.IntegerLiteral) and index.literal_value < 0


def plain_signature(function: Any, arguments: Any) -> Any:
    """That of `min`, `max` or `int` of numbers, for which Numba would compile a function."""
    name, kinds = getattr(function, "typing_key", None), list(map(types.unliteral, arguments))
    if not all(kind in (types.int32, types.int64, types.float64) for kind in kinds):
        return None
    if name is int and len(kinds) == 1:
        return (types.int64 if kinds[0] == types.float64 else kinds[0])(*kinds)
    if (name is min or name is max) and len(kinds) > 1:
        widest = types.float64 if types.float64 in kinds else max(kinds)
        return widest(*[widest] * len(kinds))
    return None


def call(context: Any, builder: Any, callee: Any, signature: Any, values: Any) -> Any:
    """Call a lowered function, without Numba's search for an exception if it can raise none."""
    context.add_linking_libs([callee.library])
    if callee.library.can_raise:
        return context.call_internal(builder, callee.fndesc, signature, values)
    function = context.declare_function(builder.module, callee.fndesc)
    returned, raised = (argument.type for argument in function.args[:2])
    slot = cgutils.alloca_once(builder, returned.pointee)
    passed = context.get_arg_packer(signature.args).as_arguments(builder, values)
    builder.call(function, [slot, raised(None), *passed])
    return context.get_returned_value(builder, signature.return_type, builder.load(slot))
