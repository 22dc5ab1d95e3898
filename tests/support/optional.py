"""What a developer's machine may lack, but CI may not."""

import os

import pytest


def lacking(reason):
    """Skip the test, or fail it in CI, where a skip would pass unseen."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
