"""How a kernel learns who is running it: the build, the tests, or a reader."""

import os
from pathlib import Path
from typing import Any

BUILD = "TPLIB_BUILD"  # the _build folder, during a build
CHECK = "TPLIB_CHECK_FIGURES"  # the folder of baselines to compare figures with
ACCEPT = "TPLIB_ACCEPT_FIGURES"  # the folder to write baselines to
REFRESH = "TPLIB_REFRESH"  # set while the stored outputs of a notebook are being renewed
UNATTENDED = (BUILD, CHECK, ACCEPT, REFRESH, "PYTEST_CURRENT_TEST")  # the last is nbval's
RECORD = "application/vnd.tplib+json"  # the type of the outputs that tell the build what was made


def folder(variable: str) -> Path | None:
    """Return the folder that an environment variable names, if it is set."""
    return Path(value) if (value := os.environ.get(variable)) else None


def has_reader() -> bool:
    """Return whether a person is running the notebook, and not a build or a test."""
    return not any(os.environ.get(variable) for variable in UNATTENDED)


def request() -> dict[str, Any]:
    """Return the message that asked for the present cell to be run, or nothing outside a kernel.

    JupyterLab puts the cell's tags and its `cellId` in the message's metadata.
    """
    from IPython import get_ipython

    kernel: Any = getattr(get_ipython(), "kernel", None)
    return dict(kernel.get_parent()) if hasattr(kernel, "get_parent") else {}
