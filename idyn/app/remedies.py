"""Messages name Python's keywords. On the command line, the options that they stand for follow."""

import re
import shlex
from collections.abc import Collection

#: Options that are also ordinary words count only where a message asks for them.
_ASKED = r"(?:[Gg]ive|[Ss]et|[Dd]rop|with|as|or|and|option) "
_VALUE = r"'[^']*'|-?\d+(?:\.\d+)?|nan|True|False"
_MENTION = re.compile(
    rf"(?<!\w)'[^']*'(?!\w)|(?P<asked>\b{_ASKED})?(?<![\w./-])(?P<key>[a-z][a-z_]+)"
    rf"(?: ?= ?(?P<value>{_VALUE})|(?![\w/-]|\.\w))"
)


def with_flags(message: str, keys: Collection[str]) -> str:
    """`message`, and how to type those of `keys` that it names."""
    flags: dict[str, str] = {}
    for match in _MENTION.finditer(message):
        key, value = match["key"], match["value"]
        if key not in keys or not (value or match["asked"] or "_" in key):
            continue
        name = key.replace("_", "-")
        if f"--{name}" in message:
            continue
        flag = f"--no-{name}" if value == "False" else f"--{name}"
        refused = " = " in match[0] and not value.startswith("'")  # as in "n_perm = 10 cannot"
        if value and value not in ("True", "False") and not refused:
            flag += " " + shlex.quote(value.strip("'"))
        flags.setdefault(key, flag)
    return f"{message} [{', '.join(flags.values())}]" if flags else message
