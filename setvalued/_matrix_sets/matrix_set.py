"""A stored form, with the exact numbers behind it and whether it is convex."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._core.validate import FloatArray, as_flag
from .._core.values import Immutable, read_only
from .form import Form, Members
from .listed import Listed


class MatrixSet(Immutable):
    """The matrices of a `Packet`, which adds the public constructors and the action on sets."""

    _form: Form
    _convex: bool
    # The numbers given, where `_form` does not hold them.
    _given: Form | None

    @classmethod
    def _from_form(cls, form: Form, given: Form | None = None, *, convex: bool = True) -> Self:
        packet = cls.__new__(cls)
        packet._store(_form=form, _convex=as_flag(convex, "convex"), _given=given)
        return packet

    def __getstate__(self) -> dict[str, object]:
        return {"_form": self._form, "_convex": self._convex, "_given": self._given}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Older pickles hold exact numbers only for listed matrices A.
        form, exact_A = state["_form"], state.get("_exact_A")
        given = state.get("_given")
        if exact_A is not None:
            # They are the form's first array.
            given = replace(form, **{next(iter(form.arrays())): exact_A})
        self._store(_form=form, _convex=state["_convex"], _given=given)

    @property
    def p(self) -> int:
        """The size of each A."""
        return self._form.p

    @property
    def m(self) -> int:
        """The number of columns of each B."""
        return self._form.m

    @property
    def convex(self) -> bool:
        """Whether the packet is the convex hull of its vertices."""
        return self._convex

    @property
    def A(self) -> FloatArray:
        """The vertices' A, with shape (n, p, p). A `LimitError` when there are too many to list."""
        return self._vertices.A

    @property
    def B(self) -> FloatArray:
        """The vertices' B, with shape (n, p, m). A `LimitError` when there are too many to list."""
        return self._vertices.B

    @cached_property
    def _vertices(self) -> Members:
        return read_only(self._form.vertices())

    @cached_property
    def _exact(self) -> Form:
        """The numbers given, as `Fraction`s. It has the vertices of `_form`, in their order."""
        return (self._given or self._form).in_fractions()

    @property
    def _is_rounded(self) -> bool:
        return self._given is not None

    @cached_property
    def _rounding(self) -> Members:
        """Entry by entry, how far a true member can be from the member of `_form` with the same weights."""
        if self._given is None:
            return read_only(Members(np.zeros((self.p, self.p)), np.zeros((self.p, self.m))))
        with np.errstate(under="ignore"):
            return read_only(self._form.rounding(self._given))

    @cached_property
    def _magnitudes(self) -> Members:
        return read_only(self._form.magnitudes())

    @property
    def _is_finite(self) -> bool:
        """Whether the packet is its vertices and nothing else."""
        return not (self._convex or self._form.filled) or self._form.vertex_count == 1

    def _convex_parts(self) -> list[Self]:
        """Convex packets whose union is this one."""
        if self._convex:
            return [self]
        parts = _parts_of(self._form)
        if self._given is None:
            return [self._from_form(part) for part in parts]
        return [self._from_form(*pair) for pair in zip(parts, _parts_of(self._exact), strict=True)]

    def __repr__(self) -> str:
        count = self._form.vertex_count
        vertices = f"2^{count.bit_length() - 1}" if count > 10**6 else str(count)
        about = "over " if count > 10**6 and count.bit_count() > 1 else ""
        noun = "vertex" if count == 1 else "vertices"
        shape = "convex" if self._convex else "not convex"
        return f"Packet({about}{vertices} {noun}, p={self.p}, m={self.m}, {shape})"


def _parts_of(form: Form) -> list[Form]:
    if form.filled:
        return form.filled_parts()
    return [Listed(A[None], B[None]) for A, B in zip(*form.vertices(), strict=True)]
