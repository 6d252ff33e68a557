"""Where compiled code is kept between runs."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path


def _usable(folder: Path, must_own: bool) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        tempfile.TemporaryFile(dir=folder).close()
        return not must_own or folder.lstat().st_uid == os.getuid()
    except OSError:
        return False


@cache
def cache_directory() -> Path:
    """The first writable one of $PINS_CACHE_DIR, the user's cache and a temporary folder."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if (chosen := os.environ.get("PINS_CACHE_DIR")) and _usable(Path(chosen), must_own=False):
        return Path(chosen).resolve()
    # Cached code gets executed, so a folder in a shared place must be this user's own.
    has_owners = hasattr(os, "getuid")
    shared = Path(tempfile.gettempdir(), f"pins-cache-{os.getuid() if has_owners else 'user'}")
    if Path(user_cache).parent.is_dir() and _usable(Path(user_cache, "pins"), must_own=False):
        return Path(user_cache, "pins")
    if _usable(shared, must_own=has_owners):
        return shared
    private = tempfile.mkdtemp(prefix="pins-cache-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return Path(private)
