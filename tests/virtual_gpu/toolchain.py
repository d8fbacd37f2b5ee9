"""Compiles C++ into shared libraries, once for each text."""

import fcntl
import hashlib
import os
import subprocess
import tempfile
from pathlib import Path

FOLDER = Path(__file__).parent
CACHE = Path(tempfile.gettempdir(), f"gpuapsp-virtual-gpu-{os.getuid()}")
COMPILER = os.environ.get("CXX", "g++")
_FLAGS = ("-std=c++17", "-shared", "-fPIC", "-fno-strict-aliasing", "-ffp-contract=off")


def source(name):
    """With its own headers pasted in, so that the cache notices a change to one."""
    text = (FOLDER / name).read_text()
    if '#include "thread.hpp"' in text:
        return text.replace('#include "thread.hpp"', source("thread.hpp"))
    return text


def library(text, *flags):
    """The path of the compiled text. Processes that want the same one wait for each other."""
    command = [COMPILER, *_FLAGS, *flags, "-x", "c++", "-"]
    path = CACHE / hashlib.sha256(repr((command, text)).encode()).hexdigest()[:24]
    CACHE.mkdir(mode=0o700, exist_ok=True)
    with open(path.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            environment = {key: value for key, value in os.environ.items() if key != "LD_PRELOAD"}
            draft = path.with_suffix(".draft")
            subprocess.run(
                [*command, "-o", draft], input=text, text=True, check=True, env=environment
            )
            draft.replace(path)
    return str(path)
