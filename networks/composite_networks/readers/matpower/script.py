"""The fields of the case that a .m file builds. Every statement is applied, or the file is refused."""

from typing import Any

import numpy as np

from composite_networks.errors import InputError

from .expressions import Parser, Unreadable, matrix
from .matrices import COLUMNS, UNUSED
from .tokens import Token, is_closed, statements

_BUS_TYPES = {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4}
_NUMBERS = {field: {name: number for number, name in enumerate(names, 1)} for field, names in COLUMNS.items()}
# The first outputs of MATPOWER's functions that name the columns.
_INDEX_FUNCTIONS = {"idx_bus": _BUS_TYPES | _NUMBERS["bus"], "idx_gen": _NUMBERS["gen"], "idx_brch": _NUMBERS["branch"]}
_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
_CLOSERS = ("end", "endif", "endfor", "endwhile", "endfunction")
_PRINTING = ("clc", "format", "disp", "fprintf", "warning")


def _replaced(holder: Any, path: list[str], parser: Parser) -> Any:
    """A copy of a variable with the assignment made to the part of it that `path` names."""
    if path:
        if not isinstance(holder, dict | None):
            raise Unreadable(f"{path[0]} is set on something that is not a struct")
        fields = holder or {}
        return fields | {path[0]: _replaced(fields.get(path[0]), path[1:], parser)}
    cells = parser.subscripts(matrix(holder)) if parser.accept("(") else None
    parser.expect("=")
    value = parser.expression()
    parser.expect("")
    if cells is None:
        return value
    rows, columns = cells
    if matrix(value).shape == (0, 0) and columns.size == holder.shape[1]:
        return np.delete(holder, rows, axis=0)
    changed = holder.astype(float)
    # MATLAB fills a column from a row, and repeats nothing but a single number.
    fits = value.size == 1 or value.squeeze().shape == changed[cells].squeeze().shape
    if not fits:
        raise Unreadable("the two sides of = differ in size")
    changed[cells] = value.item() if value.size == 1 else value.reshape(rows.size, columns.size)
    return changed


class _Script:
    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.case = "mpc"
        self.done = False
        self._in_function = False
        # By open block: whether its statements run, or None once no later branch can run.
        self._blocks: list[bool | None] = []

    def _define(self, names: list[str], numbers: Any) -> None:
        self.variables |= {name: np.full((1, 1), float(number)) for name, number in zip(names, numbers, strict=False)}

    def _holds(self, statement: list[Token]) -> bool:
        parser = Parser(statement[1:], self.variables)
        condition = matrix(parser.expression())
        parser.expect("")
        return bool(condition.size and condition.all())

    def _control_flow(self, statement: list[Token]) -> bool:
        """Follow a statement that decides which others run. False for any other."""
        word = statement[0].text
        running = all(self._blocks)
        if word in _BLOCKS:
            if running and word != "if":
                raise Unreadable(f"{word} blocks are not run")
            self._blocks.append(self._holds(statement) if running else None)
        elif word in ("else", "elseif") and self._blocks:
            waiting = self._blocks[-1] is False
            self._blocks[-1] = (word == "else" or self._holds(statement)) if waiting else None
            if word == "else" and len(statement) > 1:
                self.run(statement[1:])
        elif word in _CLOSERS and self._blocks:
            self._blocks.pop()
        elif running and self._in_function and word in ("function", *_CLOSERS):
            self.done = True
        elif running and word == "function":
            self._in_function = True
            texts = [token.text for token in statement]
            outputs = [token.text for token in statement[1 : texts.index("=") if "=" in texts else 1]]
            self.case = next(iter(names)) if len(names := set(outputs) - {"[", "]"}) == 1 else self.case
        elif running and word == "return":
            self.done = True
        else:
            return not running
        return True

    def run(self, statement: list[Token]) -> None:
        if self._control_flow(statement):
            return
        texts = [token.text for token in statement]
        if texts[0] in _PRINTING and "=" not in texts and not any(token.kind == "name" for token in statement[2:]):
            return
        if texts[0] in ("clear", "close") and not self.variables:
            return
        if texts == ["define_constants"]:
            for numbers in _INDEX_FUNCTIONS.values():
                self._define(list(numbers), numbers.values())
        elif texts[0] == "[" and texts[-3:-1] == ["]", "="] and texts[-1] in _INDEX_FUNCTIONS:
            self._define([text for text in texts[1:-3] if text != ","], _INDEX_FUNCTIONS[texts[-1]].values())
        elif "=" not in texts:
            raise Unreadable(f"{texts[0][:20]!r} does not start an assignment")
        else:
            self._assign(statement)

    def _assign(self, statement: list[Token]) -> None:
        parser = Parser(statement, self.variables)
        path = [parser.name()]
        while parser.accept("."):
            path.append(parser.name())
        # Costs may be made by any code, but a bracket left open has swallowed what comes after them.
        if not (path[0] == self.case and UNUSED.intersection(path[1:2]) and is_closed(statement)):
            self.variables = _replaced(self.variables, path, parser)

    def check_closed(self, source: str) -> None:
        if self._blocks and not self.done:
            raise InputError(f"{source}: an if has no end. The file may be cut short.")


def script_fields(text: str, source: str) -> dict[str, Any]:
    """Of the struct that the function returns, or else, as in version 1, its own variables."""
    script = _Script()
    for statement in statements(text):
        try:
            with np.errstate(all="ignore"):
                script.run(statement)
        except (Unreadable, ValueError, RecursionError) as error:
            line = getattr(error, "line", 0) or statement[0].line
            cause = error if isinstance(error, Unreadable) else "its matrices do not fit, or it is nested too deeply"
            raise InputError(
                f"{source}, line {line}: {cause}. Only data and plain arithmetic are read. Mend the line, or write "
                "the case as plain data in MATPOWER: savecase('plain.m', loadcase('yours.m'))."
            ) from None
        if script.done:
            break
    script.check_closed(source)
    case = script.variables.get(script.case)
    return case if isinstance(case, dict) else script.variables
