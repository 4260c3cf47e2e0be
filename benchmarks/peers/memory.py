"""Peak memory, measured the same way for hivmix and for its peers."""

import gc
import re
from pathlib import Path

THIS_PROCESS = Path("/proc/self")


def restart_peak_memory() -> int | None:
    """Forget the peak so far, which compiling set, and return the bytes in use. None except on Linux."""
    gc.collect()
    try:
        (THIS_PROCESS / "clear_refs").write_text("5")
    except OSError:
        return None
    return peak_memory()


def peak_memory() -> int:
    """Return the most bytes that this process has had resident."""
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", (THIS_PROCESS / "status").read_text())
    return 1024 * int(kilobytes)
