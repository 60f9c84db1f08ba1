"""Identifies the files named on each line of standard input, and ends when that closes."""

import json
import os
import signal
import sys

import pygfried

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    os.nice(10)  # ClamAV has more to do, and leaves gaps that this can fill
    engine = pygfried.Scanner(signature=sys.argv[1]) if sys.argv[1:] else pygfried
    for line in sys.stdin:
        print(json.dumps(engine.identify_many(json.loads(line))), flush=True)
