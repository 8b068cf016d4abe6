"""YAML as text with line numbers. PyYAML's loader would read 010 as 8 and drop duplicate keys."""

import os
import re
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple, TypeVar

import yaml

from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.secrets import VARIABLE
from pytest_unimeter._model.text import alike, decode_text

T = TypeVar("T")

_DEEPEST = 12
# A variable's braces would end a {flow: mapping}. So the parser sees the variable's number in its
# place, between two characters from Unicode's private area.
_STAND_IN = re.compile("\ue000(\\d+)\ue001")
_NOTHING = ("", "~", "null", "Null", "NULL")


class Node(NamedTuple):
    """A value of the file, with the key and line that a message about it must name."""

    where: str
    """Such as "unimeter.yaml:7"."""
    key: str
    content: "str | list[Node] | dict[str, Node]"

    def error(self, message: str) -> ConfigError:
        return ConfigError(f"{self.where}: {message}")

    def text(self) -> str:
        if not isinstance(self.content, str):
            raise self.error(f"{self.key} takes one value. Put text with brackets in quotes.")
        return self.content

    def read(self, parse: Callable[[str], T]) -> T:
        text = self.text()
        with located(f"{self.where}: {self.key}"):
            return parse(text)

    def expanded(self) -> "Node":
        """One value of a file that was parsed without `expand`, with its variables filled in."""
        text = VARIABLE.sub(lambda variable: _value_of(variable, self.where), self.text())
        return self._replace(content=text.strip())

    def items(self) -> "list[Node]":
        """A list, or one value as a list."""
        return self.content if isinstance(self.content, list) else [self]

    def names(self) -> tuple[str, ...]:
        """A list of distinct names, or one name."""
        if isinstance(self.content, dict):
            raise self.error(f"{self.key} takes names. Write them as [A, B].")
        names = tuple(each.text() for each in self.items())
        for position, name in enumerate(names):
            if re.search("[,;，、]", name):
                raise self.error(f"{quoted(name)} is read as one name. Write a list as [A, B].")
            if any(alike(name, earlier) for earlier in names[:position]):
                raise self.error(f"{self.key} has {quoted(name)} twice. Remove or correct one.")
        return names

    def keys(self, valid: Collection[str] | None = None) -> "dict[str, Node]":
        if not isinstance(self.content, dict):
            raise self.error(f"{self.key} takes keys. Write each as `key: value`, with the space.")
        for key, node in self.content.items():
            if valid is not None and key not in valid:
                raise node.error(str(unknown("key", key, valid)))
        return self.content


def on_or_off(on: str) -> Callable[[str], bool]:
    """The parser of a key that is either `off` or this word."""

    def parse(text: str) -> bool:
        if text.casefold() not in (on, "off"):
            raise unknown("value", text, (on, "off"))
        return text.casefold() == on

    return parse


def parse_yaml(name: str, data: bytes, *, expand: bool = True) -> Node:
    """Without `expand`, each ${VARIABLE} stays as it is written."""
    with located(name):
        text = decode_text(data)
    return _Parser(name, text, expand).document()


def _value_of(variable: re.Match[str], where: str) -> str:
    name, default = variable.groups()
    if not os.environ.get(name) and default is None:
        raise ConfigError(
            f"{where}: the environment variable {name} is not set. "
            f"Set it, or write ${{{name}:-default}}."
        )
    return os.environ.get(name) or default


class _Parser:
    """Owns the events of one file, and the variables that were taken out of it."""

    def __init__(self, name: str, text: str, expand: bool) -> None:
        self._name, self._expands = name, expand
        self._variables: list[re.Match[str]] = []
        if indented := re.search(r"^ *\t[ \t]*[^#\s]", text, re.M):
            line = text.count("\n", 0, indented.start()) + 1
            raise ConfigError(f"{name}:{line}: it is indented with a tab. Use spaces.")
        # PyYAML refuses the tabs that YAML allows, and takes pasted no-break spaces for letters.
        spaced = re.sub("[\t\xa0]", " ", VARIABLE.sub(self._stand_in, text))
        self._events: Iterator[yaml.Event] = yaml.parse(spaced, yaml.BaseLoader)

    def document(self) -> Node:
        try:
            documents = [
                self._node(next(self._events), "the station file", f"{self._name}:1", 0)
                for event in self._events
                if isinstance(event, yaml.DocumentStartEvent)
            ]
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            problem = getattr(error, "problem", None) or getattr(error, "reason", "")
            raise ConfigError(
                f"{self._name}:{mark.line + 1 if mark else 1}: this is not valid YAML ({problem}). "
                "Check indentation and brackets, and put text with \\, * or : in 'single quotes'."
            ) from None
        if len(documents) != 1:
            raise ConfigError(
                f"{self._name}:1: it holds {len(documents)} YAML documents. "
                "Write one, with at least a key such as `station: EOL-1`."
            )
        return documents[0]

    def _stand_in(self, variable: re.Match[str]) -> str:
        self._variables.append(variable)
        return f"\ue000{len(self._variables) - 1}\ue001"

    def _expand(self, text: str, where: str) -> str:
        def value(stand_in: re.Match[str]) -> str:
            if int(stand_in[1]) >= len(self._variables):
                return stand_in[0]
            variable = self._variables[int(stand_in[1])]
            return _value_of(variable, where) if self._expands else variable[0]

        return _STAND_IN.sub(value, text).strip()

    def _where(self, event: yaml.Event) -> str:
        return f"{self._name}:{event.start_mark.line + 1 if event.start_mark else 1}"

    def _node(self, event: yaml.Event, key: str, where: str, depth: int) -> Node:
        if depth > _DEEPEST:
            raise ConfigError(f"{where}: this is nested too deeply. Check the brackets.")
        if isinstance(event, yaml.MappingStartEvent):
            return Node(where, key, self._mapping(depth + 1))
        if isinstance(event, yaml.SequenceStartEvent):
            members = (
                self._node(each, key, self._where(each), depth + 1) for each in self._members()
            )
            return Node(where, key, list(members))
        if not isinstance(event, yaml.ScalarEvent):
            raise ConfigError(f"{where}: aliases (*name) are not allowed. Write the value out.")
        text = self._expand(event.value, where)
        if not text or (not event.style and text in _NOTHING):
            raise ConfigError(
                f"{where}: {quoted(key)} is empty. Give it a value after a colon and a space, or "
                "remove it. Inside {…}, a comma ends a value."
            )
        return Node(where, key, text)

    def _members(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Node]:
        nodes: dict[str, Node] = {}
        for event in self._members():
            where = self._where(event)
            key = self._node(event, "a key", where, depth).text()
            if key in nodes:
                raise ConfigError(
                    f"{where}: the key {quoted(key)} duplicates {nodes[key].where}. Remove one."
                )
            nodes[key] = self._node(next(self._events), key, where, depth)
        return nodes
