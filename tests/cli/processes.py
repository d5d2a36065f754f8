import os
import subprocess
import sys
from pathlib import Path

import setvalued


def start(*arguments, environment=(), **options):
    """A fresh Python that finds this copy of the package."""
    path = {"PYTHONPATH": str(Path(setvalued.__file__).parents[1])}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.Popen(
        [sys.executable, *arguments], env=os.environ | path | dict(environment), **options
    )
