"""The program that installed scripts start. Those of every release name this module, so it must stay here."""

import os
import sys

from odplugin.process import tune

if __name__ == "__main__":
    tune()
    from odplugin.opendtect.pipe.bridge import serve

    # Only answers may reach the script, so whatever a library prints goes to the log instead.
    with open(os.dup(1), "wb", 0) as answers:
        os.dup2(2, 1)
        sys.exit(serve(sys.stdin.buffer, answers))
