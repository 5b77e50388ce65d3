"""Tube-based zonotopic data-driven predictive control (Russo and Proutiere, arXiv 2209.03500).

The names in `__all__` are the public interface. Modules inside the package may change.
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

# Each name of `__init__.pyi` is imported on first use, so that a control loop loads no file or
# plotting library, and a workflow job only the code that it runs.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
