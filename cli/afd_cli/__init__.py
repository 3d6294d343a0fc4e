"""The `afd` command. It parses, calls the library and prints."""

import sys
from typing import Any

_usual_hook = sys.excepthook


def _quiet_on_interrupt(kind: type[BaseException], *details: Any) -> None:
    if not issubclass(kind, KeyboardInterrupt):
        _usual_hook(kind, *details)


# Set here, since Ctrl-C can come while the commands are still being imported.
sys.excepthook = _quiet_on_interrupt
