"""Runs a page's examples in the current folder, and prints what each block wrote as a JSON list.

`sh` and `python` blocks run in order, and the Python ones share their names. A block marked `file=NAME` is
saved, and one marked `not-run` is passed over. With --refresh, each `text` block of the page is rewritten
with the output of the block before it.
"""

import contextlib
import io
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(?P<kind>[^\n]*)\n(?P<body>.*?)^```$", re.MULTILINE | re.DOTALL)


def outputs(page):
    shutil.copytree(ROOT / "scenarios", "scenarios")
    os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    os.environ |= {"COLUMNS": "110", "PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1"}
    names = {"__name__": "example"}
    for kind, body in BLOCK.findall(page):
        printed = io.StringIO()
        if kind == "sh":
            done = subprocess.run(
                ["sh", "-ec", body], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
            )
            assert done.returncode == 0, body + done.stdout
            printed.write(done.stdout)
        elif kind == "python":
            with contextlib.redirect_stdout(printed):
                exec(body, names)
        elif " file=" in kind:
            Path(kind.partition("=")[2]).write_text(body, encoding="utf-8")
        yield "".join(line.rstrip() + "\n" for line in printed.getvalue().strip("\n").splitlines())


def refreshed(page, printed):
    before = iter(["", *printed])

    def rewrite(block):
        output = next(before)
        return f"```text\n{output}```" if block["kind"] == "text" else block[0]

    return BLOCK.sub(rewrite, page)


if __name__ == "__main__":
    path = Path(sys.argv[1])
    page = path.read_text(encoding="utf-8")
    printed = list(outputs(page))
    if "--refresh" in sys.argv:
        path.write_text(refreshed(page, printed), encoding="utf-8")
    else:
        print(json.dumps(printed))
