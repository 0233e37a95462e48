"""A pytest plugin that skips the tests which import a package named in MISSING."""

import os
import sys

import pytest


class Skipper:
    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name in os.environ["MISSING"].split():
            pytest.skip(f"{name} has no wheel for this Python.", allow_module_level=True)


sys.meta_path.append(Skipper)
