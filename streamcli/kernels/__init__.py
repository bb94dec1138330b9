"""The hot loops: the compiled module if there is one, else the Python reference implementations."""

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING or os.environ.get("STREAMCLI_PURE", "0") not in ("", "0"):
    from streamcli.kernels.reference import *  # noqa: F403
else:
    try:
        from streamcli.kernels._native import *  # noqa: F403
    except ImportError as error:
        if not isinstance(error, ModuleNotFoundError):  # it was built, so this is not expected
            import warnings

            warnings.warn(
                f"running without the compiled kernels, which is slow: {error}", stacklevel=1
            )
        from streamcli.kernels.reference import *  # noqa: F403
