"""Statistics of unit vectors, built on pyident's compiled interfaces."""

from directional._cone import cone_box
from directional._fisher import concentration, log_density

__all__ = ["concentration", "cone_box", "log_density"]
