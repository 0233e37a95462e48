"""Limits on the process's address space. Each is set in a child, after the import."""

import subprocess
import sys

import pytest

SCRIPT = """
import resource, sys
import numpy as np
from pyident._guards.memory import check_memory
from pyident.exceptions import InputError

def is_refused(mebibytes):
    try:
        check_memory(mebibytes * 2**17, "Draws", "Ask for fewer.")
    except InputError as error:
        assert "Ask for fewer. Or raise the limit" in str(error)
        return True
    np.empty(mebibytes * 2**17)
    return False

for name, field in [("RLIMIT_AS", "VmSize"), ("RLIMIT_DATA", "VmData")]:
    kind, before = getattr(resource, name), resource.getrlimit(getattr(resource, name))
    assert not is_refused(300)
    status = dict(line.split(":", 1) for line in open("/proc/self/status"))
    resource.setrlimit(kind, (1024 * int(status[field].split()[0]) + 2**28, before[1]))
    assert is_refused(300) and not is_refused(150)
    held = np.empty(150 * 2**17)
    assert is_refused(150) and not is_refused(20)
    del held
    resource.setrlimit(kind, before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux tells what is mapped.")
def test_a_result_must_fit_in_what_a_limit_leaves_unmapped():
    subprocess.run([sys.executable, "-P", "-c", SCRIPT], check=True)
