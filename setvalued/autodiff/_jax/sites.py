"""Finds the equations of a jaxpr, and names each with the line of the user's source that it came from."""

from __future__ import annotations

import linecache
import os
from collections.abc import Iterator
from functools import cached_property
from typing import TypeAlias

import jax
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn

SomeJaxpr: TypeAlias = Jaxpr | ClosedJaxpr
CUSTOM_RULES = ("custom_jvp_call", "custom_vjp_call", "custom_vjp_call_jaxpr", "custom_linear_solve")
_LIBRARIES = (os.path.dirname(jax.__file__) + os.sep, os.path.dirname(__file__) + os.sep)
_MAX_SOURCE = 100
_NAMES = {
    "max": "maximum",
    "min": "minimum",
    "select_n": "where",
    "reduce_max": "max",
    "reduce_min": "min",
    "div": "division",
    "integer_pow": "power",
    "pow": "power",
    "convert_element_type": "astype",
    "custom_jvp_call": "custom_jvp",
    "custom_vjp_call": "custom_vjp",
    "custom_vjp_call_jaxpr": "custom_vjp",
    "while": "while_loop",
    "eq": "comparison ==",
    "ne": "comparison !=",
    "lt": "comparison <",
    "le": "comparison <=",
    "gt": "comparison >",
    "ge": "comparison >=",
    **dict.fromkeys(("eq_to", "lt_to", "le_to"), "comparison"),
}


class Site:
    """An equation, and the call, loop or branch that holds it."""

    def __init__(self, equation: JaxprEqn, parent: Site | None) -> None:
        self.equation, self.parent, self.primitive = equation, parent, equation.primitive.name

    @cached_property
    def _line(self) -> tuple[str, int] | None:
        """The user's line that made this equation, or None inside one of JAX's own functions."""
        traceback = self.equation.source_info.traceback
        for frame in traceback.frames if traceback else ():
            if not frame.file_name.startswith(_LIBRARIES):
                return frame.file_name, frame.line_num
            # JAX traces its own functions once, so frames past this one belong to whoever called first.
            if frame.function_name.startswith("trace_to_jaxpr") and "nounits" not in frame.function_name:
                break
        return None

    @cached_property
    def label(self) -> str:
        """Such as "maximum in relu"."""
        name, caller = self.equation.params.get("name") or _NAMES.get(self.primitive, self.primitive), ""
        site = self
        while site._line is None and site.parent is not None:
            site = site.parent
            caller = str(site.equation.params.get("name", caller)).lstrip("_")
        return name if caller in ("", name) else f"{name} in {caller}"

    @cached_property
    def place(self) -> str:
        """Such as " at model.py:12 `y = relu(x)`"."""
        if self._line is None:
            return self.parent.place if self.parent else ""
        path, number = self._line
        source = linecache.getline(path, number).strip()
        source = source if len(source) <= _MAX_SOURCE else source[: _MAX_SOURCE - 1] + "…"
        folder, file = os.path.split(path)
        # Jupyter keeps each cell in a file whose name means nothing to the user.
        line = f"line {number} of a cell" if "ipykernel_" in os.path.basename(folder) else f"{file}:{number}"
        return f" at {line}" + (f" `{source}`" if source else "")

    @cached_property
    def in_library(self) -> bool:
        """Whether the equation is inside one of JAX's own compiled functions."""
        return self._line is None

    def calls_user_code(self, jaxpr: SomeJaxpr) -> bool:
        """Whether this call of `jaxpr` runs something other than one of JAX's own functions, such as relu."""
        inner = list(sites_in(jaxpr, self))
        return any(not site.in_library for site in inner) if inner else not self.in_library

    @property
    def is_iterative_solve(self) -> bool:
        """Whether it is a linear solve whose solver has a loop, as cg and gmres have."""
        is_solve = self.primitive == "custom_linear_solve"
        return is_solve and uses(self.equation.params["jaxprs"].solve, "while", "scan")

    def __str__(self) -> str:
        return self.label + self.place


def sites_in(jaxpr: SomeJaxpr, parent: Site | None = None) -> Iterator[Site]:
    """The equations of a jaxpr and of every jaxpr inside it."""
    for equation in getattr(jaxpr, "jaxpr", jaxpr).eqns:
        yield (site := Site(equation, parent))
        for inner in inner_jaxprs(equation):
            yield from sites_in(inner, site)


def inner_jaxprs(equation: JaxprEqn) -> Iterator[SomeJaxpr]:
    for param in equation.params.values():
        yield from (x for x in (param if isinstance(param, tuple) else [param]) if hasattr(x, "eqns"))


def uses(jaxpr: SomeJaxpr, *primitives: str) -> bool:
    return any(site.primitive in primitives for site in sites_in(jaxpr))
