"""Runs in the peers' environment: answers each JSON line with the `answer` function of the script named."""

import json
import os
import runpy
import sys

replies = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)  # Whatever the peer prints must not mix with the replies.
answer = runpy.run_path(sys.argv[1])["answer"]
for line in sys.stdin:
    print(json.dumps(answer(json.loads(line))), file=replies, flush=True)
