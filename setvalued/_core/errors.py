"""The errors and the one warning that the package raises."""

from __future__ import annotations

import os
import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .._stability import Contraction


class SetValuedError(Exception):
    """The root of every error raised on purpose."""


class InvalidInputError(SetValuedError, ValueError):
    """An argument or a file is malformed. The message says what was received."""


class NotContractiveError(SetValuedError):
    """A fixed set was asked of a packet that is not proved to contract.

    `contraction` is the `Contraction` report that says why.
    """

    def __init__(self, message: str, contraction: Contraction | None = None) -> None:
        super().__init__(message)
        self.contraction = contraction


class LimitError(SetValuedError):
    """The answer would pass a stated size limit. The message names a setting that fits."""

    _fitting_tol: float | None = None


class CertificateError(SetValuedError):
    """A certificate does not prove its claim."""


class MissingExtraError(SetValuedError, ImportError):
    """An optional package is not installed. Callers catch it as either of its bases."""


class ToleranceWarning(UserWarning):
    """A search hit its limit. The bounds returned are valid, only wider than asked."""


def warn_wider(message: str) -> None:
    """Issue a `ToleranceWarning` that points at the nearest caller outside the package."""
    import inspect

    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ToleranceWarning, stacklevel=level)


# Tracebacks and pickles then use the public names.
for _public in (
    SetValuedError,
    InvalidInputError,
    NotContractiveError,
    LimitError,
    CertificateError,
    ToleranceWarning,
):
    _public.__module__ = "setvalued"
