"""What a user sees who imports the source folder."""

import subprocess
import sys
from pathlib import Path


def test_an_unbuilt_checkout_explains_what_to_do():
    # Without the site module, no editable install stands in for the folder.
    command = [sys.executable, "-I", "-S", "-c", "import sys; sys.path += ['.']; import nvmix_cy"]
    result = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    message = result.stderr.splitlines()[-1]
    assert message.startswith("ImportError: nvmix_cy is being imported from")
    assert "pip install ." in message
    assert "python -P" in message
