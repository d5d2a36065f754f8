"""Functions to sweep. They live in a module so that worker processes can import them."""

import os
import signal
import time
from pathlib import Path


class PickyError(Exception):
    """Pickles, but cannot be rebuilt from its arguments."""

    def __init__(self, code, reason):
        super().__init__(f"{code} because {reason}")


def ratio(a, b):
    return a / b


def picky(x):
    if x == 1:
        raise PickyError(7, "it is odd")
    return x


def unsendable(x):
    return (lambda: x) if x == 1 else x


def die_once(x, marker):
    """The first call with x = 9 kills its own process, as the system does when memory runs out."""
    if x == 9 and not Path(marker).exists():
        Path(marker).write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(0.005)
    return x * x
