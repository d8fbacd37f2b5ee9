"""A pytest plugin for SciPy's and NetworkX's own tests, which counts the calls that we answer."""

import json
import os
from collections import Counter
from functools import wraps
from pathlib import Path

counts = Counter()


def counting(function):
    @wraps(function)
    def call(*arguments, **options):
        value = function(*arguments, **options)
        counts[function.__name__] += 1
        return value

    return call


def pytest_configure():
    if os.environ.get("REPLACE_SCIPY"):
        from scipy.sparse import csgraph as target

        from gpuapsp import csgraph as source

        names = [name for name in source.__all__ if name.islower()]
    else:
        from gpuapsp._compat.networkx_backend import backend as target
        from gpuapsp._compat.networkx_info import FUNCTIONS as names

        source = target
    for name in names:
        setattr(target, name, counting(getattr(source, name)))


def pytest_unconfigure():
    Path(os.environ["CALL_COUNTS"]).write_text(json.dumps(counts))
