import os
import subprocess

import pytest


@pytest.fixture
def command(tmp_path):
    """Runs the binary that KAPPAPATH names, in the test's folder, and gives its output."""

    def run(*words):
        words = [os.environ["KAPPAPATH"], *map(str, words)]
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
