"""stumpy as a reference, in a process where it runs uncompiled: compiling takes over 30 s."""

import os
import pickle
import subprocess
import sys

PROGRAM = """
import pickle, sys, numpy, stumpy
answers = [getattr(stumpy, name)(*a, **k) for name, a, k in pickle.load(sys.stdin.buffer)]
plain = [answer if isinstance(answer, tuple) else numpy.asarray(answer) for answer in answers]
pickle.dump(plain, sys.stdout.buffer)
"""


def ask_stumpy(calls):
    """The results of calls given as (function name, arguments, keywords)."""
    done = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", PROGRAM],
        input=pickle.dumps(list(calls)),
        stdout=subprocess.PIPE,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        check=True,
    )
    return pickle.loads(done.stdout)
