"""Direct access to the cache that hcd shares among the processes of a host."""

from ._cache import Cache
from ._native import version as __version__

__all__ = ["Cache", "__version__"]
