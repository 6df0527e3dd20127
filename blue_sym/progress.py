"""Progress messages for long work. The command line shows them; the library only logs them."""

import logging
import sys
import time

QUIET_SECONDS = 1.0

_log = logging.getLogger("blue_sym")


def progress(message: str) -> None:
    _log.info(message)


def show_progress() -> None:
    """Send progress to standard error, once the work has gone on long enough to need it."""
    start = time.monotonic()
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("... %(message)s"))
    handler.addFilter(lambda record: time.monotonic() - start > QUIET_SECONDS)
    _log.handlers = [handler]
    _log.setLevel(logging.INFO)
