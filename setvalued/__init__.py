"""Set-valued affine iterations, with guaranteed bounds.

A packet J is a set of matrices [A, B]. It acts on sets by J(X) = {A x + B}.

>>> import setvalued as sv
>>> J = sv.Packet([[[0.5]], [[0.25]]], [[0.0], [3.0]])
>>> sv.check_contraction(J).verdict
'euclidean'
>>> sv.fix(J, tol=1e-3).outer.contains([4.0])
True
"""

from ._stored import restore_released_modules as _restore_released_modules

__version__ = "0.1.0"

_SUBMODULES = ("autodiff", "examples", "solvers", "testing")

_restore_released_modules()

# The command runs this file before it can catch Ctrl-C, so nothing slow is imported until a name is used.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from . import autodiff as autodiff
    from . import examples as examples
    from . import solvers as solvers
    from . import testing as testing
    from ._api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name in _SUBMODULES:
            return import_module(f".{name}", __name__)
        # `from . import _part` asks here first, and must not load the rest.
        if name == "__all__" or not name.startswith("_"):
            api = import_module("._api", __name__)
            globals().update({key: getattr(api, key) for key in api.__all__}, __all__=api.__all__)
            if name in globals():
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted([*__getattr__("__all__"), *_SUBMODULES, "__version__"])
