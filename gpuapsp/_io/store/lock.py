"""Makes the writers of one result take turns."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def writing_alone(path: Path) -> Iterator[None]:
    """Waits until no other process or thread writes to `path`, where the system has locks.

    The lock ends with its process, so a killed writer blocks nobody.
    """
    final = path.resolve()
    name = final.with_name(f".{final.name[:100]}.lock")
    descriptor = _acquire(name)
    try:
        yield
    finally:
        if descriptor is not None:
            name.unlink(missing_ok=True)
            os.close(descriptor)


def _acquire(name: Path) -> int | None:
    try:
        import fcntl
    except ImportError:
        return None
    while True:
        descriptor = os.open(name, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        except BaseException as error:
            if getattr(error, "errno", None) in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                return descriptor
            os.close(descriptor)
            raise
        # The holder before us has removed the file, and another may have been made in its place.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), name.stat()):
                return descriptor
        os.close(descriptor)
