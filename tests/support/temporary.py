"""Where tests keep their files. They write and sync so many small ones that memory saves minutes."""

import os
import shutil
import tempfile

from strongroom.model.limits import GIB

_IN_MEMORY = "/dev/shm"
_NEEDED_BYTES = 16 * GIB


def prefer_memory():
    if "TMPDIR" in os.environ or not os.access(_IN_MEMORY, os.W_OK):
        return
    can_run_programs = not os.statvfs(_IN_MEMORY).f_flag & os.ST_NOEXEC
    if can_run_programs and shutil.disk_usage(_IN_MEMORY).free >= _NEEDED_BYTES:
        os.environ["TMPDIR"] = tempfile.tempdir = _IN_MEMORY
