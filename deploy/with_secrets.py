"""For install.sh: runs `FLSD check` on FILE with the secrets that systemd would give the service.

python3 with_secrets.py SECRETS.env FLSD FILE
"""

import os
import re
import sys
from pathlib import Path

_ASSIGNMENT = re.compile(r"""^\s*(\w+)\s*=\s*(?:"((?:\\.|[^"\\])*)"|'([^']*)'|(.*?))\s*$""", re.MULTILINE)
_VARIABLE = re.compile(r"""(\w+)_env\s*=\s*["'](\w+)["']""")


def _text(path: str) -> str:
    try:
        return Path(path).read_text(errors="replace").replace("\0", "")
    except OSError:
        return ""


def main(secrets: str, flsd: str, file: str) -> None:
    # A secret may come from a drop-in of the unit instead. A placeholder lets the rest be checked.
    environment = {
        name: "json://placeholder.invalid" if key == "url" else "placeholder-for-the-installers-check"
        for key, name in _VARIABLE.findall(_text(file))
    }
    environment |= os.environ
    for name, double, single, bare in _ASSIGNMENT.findall(_text(secrets)):
        environment[name] = single or re.sub(r"\\(.)", r"\1", double or bare)
    os.execve(flsd, [flsd, "check", "--no-probe", file], environment)


if __name__ == "__main__":
    main(*sys.argv[1:])
