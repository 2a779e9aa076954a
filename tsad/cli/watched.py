"""Runs one ``tsad`` command for the web app, and reports its progress as lines of JSON.

The command is interrupted when its standard input closes: that is how the app cancels it, and
what happens by itself if the app dies.
"""

import json
import logging
import os
import sys
import threading
import time
from _thread import interrupt_main

from tsad.cli.main import main

_GRACE_SECONDS = 2  # For removing scratch files. A compiled loop does not see the interrupt.


class _Reporter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        news = {key: getattr(record, key, None) for key in ("progress", "model", "losses")}
        news |= {"message": record.getMessage(), "level": record.levelno}
        print(f"\n\x1e{json.dumps(news, default=float)}", flush=True)


def _stop_when_orphaned(line: int) -> None:
    os.read(line, 1)
    interrupt_main()
    time.sleep(_GRACE_SECONDS)
    os._exit(130)


if __name__ == "__main__":
    threading.Thread(target=_stop_when_orphaned, args=(os.dup(0),), daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    logging.getLogger("tsad").setLevel(logging.DEBUG)
    logging.getLogger("tsad").addHandler(_Reporter())
    sys.exit(main())
