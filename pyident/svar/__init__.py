"""Structural vector autoregressions."""

from pyident.svar._restrictions import Ratio, Sign, Zero
from pyident.svar._sign_restricted import SignRestrictedVAR

__all__ = ["Ratio", "Sign", "SignRestrictedVAR", "Zero"]
