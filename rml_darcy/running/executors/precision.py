"""The default precision of JAX and PyTorch, which a new process would not inherit."""

import os
import sys
from collections.abc import Callable, Collection
from typing import Any


def doubled() -> list[str]:
    """The libraries that this process has set to double precision."""
    jax, torch = sys.modules.get("jax"), sys.modules.get("torch")
    settings = {
        "jax": jax and jax.config.jax_enable_x64,
        "torch": torch and torch.get_default_dtype() == torch.float64,
    }
    return [name for name, is_double in settings.items() if is_double]


def load_with(libraries: Collection[str], load: Callable[[], Any]) -> Any:
    """What `load` gives, with these libraries in double precision. It imports none of them."""
    if "jax" in libraries:  # first, or JAX would round the arrays that it loads
        os.environ["JAX_ENABLE_X64"] = "1"
    loaded = load()
    if "torch" in libraries and (torch := sys.modules.get("torch")):
        torch.set_default_dtype(torch.float64)
    return loaded
