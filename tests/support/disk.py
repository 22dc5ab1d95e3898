"""Make writes fail as they do on a full disk."""

from contextlib import contextmanager

import pytest


@contextmanager
def room_for(size):
    """No file grows beyond ``size`` bytes within the block."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
