"""The workers of a parallel run collect the tests apart, and stop if their lists differ."""

import os
import subprocess
import sys
from pathlib import Path


def collected(hash_seed):
    listing = subprocess.run(
        [sys.executable, "-m", "pytest", "--collect-only", "--quiet", "-p", "no:cacheprovider"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PYTHONHASHSEED": hash_seed},
        capture_output=True,
        text=True,
        check=True,
    )
    return [line for line in listing.stdout.splitlines() if "::" in line]


def test_names_depend_on_no_clock_address_or_hash_order(request):
    first = collected("1")
    assert request.node.nodeid in first
    assert collected("2") == first
