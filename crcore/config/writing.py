"""Writes a config for people to read and change."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Draft:
    """One study's settings, and the comment that stands above each key. A key with no setting has only its comment."""

    settings: dict[str, Any]
    comments: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: Any, comment: str = "") -> None:
        if value:
            self.settings[key] = value
        if comment:
            self.comments[key] = comment


def as_yaml(heading: str, drafts: Sequence[Draft]) -> str:
    lines = [*_comment(heading, ""), "studies:"]
    for draft in drafts:
        for i, key in enumerate(dict.fromkeys([*draft.settings, *draft.comments])):
            lines += _comment(draft.comments.get(key, ""), "    ")
            if key in draft.settings:
                text = _flow(value := draft.settings[key])
                if isinstance(value, list) and len(text) > 100:
                    text = "".join(f"\n      - {_flow(item)}" for item in value)
                lines.append(f"  {' ' if i else '-'} {key}: {text}".replace(": \n", ":\n"))
        lines.append("")
    return "\n".join(lines)


def _comment(text: str, indent: str) -> list[str]:
    return [f"{indent}# {''.join(c if c.isprintable() else ' ' for c in line)}" for line in text.split("\n") if text]


def _flow(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    text = str(value)
    if re.fullmatch(r"[\w./][\w./-]*", text) and text.lower() != "null":
        return text
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in json.dumps(text, ensure_ascii=False))
