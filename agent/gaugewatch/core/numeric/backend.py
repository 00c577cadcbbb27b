"""The array library: numpy on the box, ulab on a board that has it. Importing this without either is an ImportError."""

try:
    import numpy as np

    ULAB = False
except ImportError:
    from ulab import numpy as np  # type: ignore[no-redef]

    ULAB = True

__all__ = ["ULAB", "np"]
