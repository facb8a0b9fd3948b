"""A mypy plugin that gives each arithmetic operator of `np.ndarray`, and its indexing, a single signature.

NumPy 2.6 declares each with up to 63 overloads, to infer the dtype and shape of the result. This package annotates
arrays without either, so mypy must try every overload for every operand, which takes minutes and mostly infers Any.
"""

from collections.abc import Callable

from mypy.nodes import ARG_POS, Argument, Var
from mypy.plugin import ClassDefContext, Plugin
from mypy.plugins.common import add_method_to_class
from mypy.types import AnyType, Instance, TypeOfAny

BINARY_OPERATORS = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor")


def replace_operator_overloads(context: ClassDefContext) -> None:
    if context.cls.fullname != "numpy.ndarray":
        return
    any_type = AnyType(TypeOfAny.explicit)
    array_type = Instance(context.cls.info, [any_type, any_type])
    return_types = {f"__{prefix}{name}__": array_type for name in BINARY_OPERATORS for prefix in ("", "r")}
    for method_name, return_type in (return_types | {"__getitem__": any_type}).items():
        operand = Argument(Var("operand", any_type), any_type, None, ARG_POS, pos_only=True)
        add_method_to_class(context.api, context.cls, method_name, [operand], return_type, self_type=array_type)


class NumpyPlugin(Plugin):
    def get_base_class_hook(self, fullname: str) -> Callable[[ClassDefContext], None] | None:
        return replace_operator_overloads if fullname.startswith("numpy.") else None


def plugin(_version: str) -> type[Plugin]:
    return NumpyPlugin
