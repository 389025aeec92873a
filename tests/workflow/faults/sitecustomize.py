"""On PYTHONPATH, this breaks every Python process at the moment that it finishes a given file."""

import errno
import os
import re
import signal
import sys
from pathlib import Path


def _break(event, arguments):
    if event != "os.rename" or not re.search(os.environ["FAULT_AT"], str(arguments[1])):
        return
    draft = Path(arguments[0])
    if draft.is_file() and draft.stat().st_nlink == 1:
        os.truncate(draft, draft.stat().st_size // 2)
    if os.environ["FAULT"] == "kill":
        os.killpg(0, signal.SIGKILL)
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


sys.addaudithook(_break)
