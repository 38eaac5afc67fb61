"""The arithmetic that case files use, worked out without running any of their code."""

import math
import re
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .tokens import Token, tokens

Matrix = NDArray[Any]

_MOST_CELLS = 50_000_000
_END = Token("end", "", 0, False)
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": True, "false": False}
_FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "find": lambda matrix: np.flatnonzero(matrix.T)[:, None] + 1.0,
}
_RANGE, _SIGN, _POWER = 4, 7, 8
# By operator, its precedence and its function.
_OPERATORS: dict[str, tuple[int, Any]] = {
    "|": (1, np.logical_or),
    "&": (2, np.logical_and),
    "==": (3, np.equal),
    "~=": (3, np.not_equal),
    "<": (3, np.less),
    "<=": (3, np.less_equal),
    ">": (3, np.greater),
    ">=": (3, np.greater_equal),
    ":": (_RANGE, None),
    "+": (5, np.add),
    "-": (5, np.subtract),
    "*": (6, np.multiply),
    "/": (6, np.divide),
    ".*": (6, np.multiply),
    "./": (6, np.divide),
    "^": (_POWER, np.power),
    ".^": (_POWER, np.power),
}


class Unreadable(Exception):
    """Why a statement cannot be worked out, and on which line if that is not its first."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.line = line


def matrix(value: Any) -> Matrix:
    if not isinstance(value, np.ndarray):
        raise Unreadable("a number or a matrix is needed here")
    return value


def _check_size(cells: float) -> None:
    if not cells <= _MOST_CELLS:
        raise Unreadable(f"it makes a matrix of more than {_MOST_CELLS:,} numbers")


def _check_widths(widths: list[tuple[int, int]]) -> None:
    """`widths` is the line and the number of values of each row."""
    usual = Counter(width for _, width in widths).most_common(1)[0][0]
    for line, width in widths:
        if width != usual:
            raise Unreadable(f"this row has {width} values, and others have {usual}", line)


def _plain(token: Token) -> Matrix | None:
    """The matrix of a `numbers` token, unless it holds arithmetic after all."""
    lines = enumerate(token.text[1:-1].split("\n"), token.line)
    rows = [
        (line, words) for line, text in lines for row in text.split(";") if (words := row.replace(",", " ").split())
    ]
    if re.search(r"(^|[\[,;\n])[ \t]*,", token.text):
        return None
    try:
        values = [float(word) for _, words in rows for word in words]
    except ValueError:
        return None
    if not rows:
        return np.empty((0, 0))
    _check_widths([(line, len(words)) for line, words in rows])
    return np.reshape(values, (len(rows), -1))


def _stacked(rows: list[tuple[int, list[Any]]]) -> Matrix:
    blocks = [(line, parts) for line, row in rows if (parts := [part for part in map(matrix, row) if part.size])]
    if not blocks:
        return np.empty((0, 0))
    _check_size(sum(part.size for _, parts in blocks for part in parts))
    _check_widths([(line, sum(part.shape[1] for part in parts)) for line, parts in blocks])
    return np.block([parts for _, parts in blocks])


def _applied(operator: str, left: Matrix, right: Matrix) -> Matrix:
    of_matrices = {"*": min(left.size, right.size), "/": right.size, "^": max(left.size, right.size)}
    if of_matrices.get(operator, 1) > 1:
        raise Unreadable(f"{operator} of matrices is not among the operations that are applied")
    _check_size(math.prod(np.broadcast_shapes(left.shape, right.shape)))
    _, function = _OPERATORS[operator]
    return function(left.astype(float), right.astype(float))


def _positions(index: Matrix, size: int) -> NDArray[np.intp]:
    numbers = np.flatnonzero(index.T) + 1 if index.dtype == bool else index.T.ravel()
    if len(bad := numbers[~np.isin(numbers, np.arange(1, size + 1))]):
        raise Unreadable(f"index {bad[0]:g} is outside the matrix")
    return numbers.astype(np.intp) - 1


class Parser:
    """Reads the tokens of one statement from left to right."""

    def __init__(self, statement: list[Token], variables: dict[str, Any]) -> None:
        self._tokens = statement
        self._at = 0
        self._variables = variables
        self._sizes: list[int] = []

    def peek(self, ahead: int = 0) -> Token:
        return self._tokens[self._at + ahead] if self._at + ahead < len(self._tokens) else _END

    def accept(self, *texts: str) -> bool:
        found = self.peek().text in texts
        self._at += found
        return found

    def _unexpected(self) -> Unreadable:
        token = self.peek()
        if token is _END:
            return Unreadable("the statement is cut short, or a bracket is never closed")
        return Unreadable(f"{token.text[:20]!r} is not expected here", token.line)

    def expect(self, text: str) -> None:
        """The empty text is the end of the statement."""
        if not self.accept(text):
            raise self._unexpected()

    def name(self) -> str:
        if self.peek().kind != "name":
            raise self._unexpected()
        self._at += 1
        return self.peek(-1).text

    def subscripts(self, indexed: Matrix) -> tuple[NDArray[np.intp], ...]:
        """The rows and columns that follow an opening parenthesis."""
        positions = []
        for size, closer in zip(indexed.shape, ",)", strict=True):
            self._sizes.append(size)
            positions.append(np.arange(size) if self.accept(":") else _positions(matrix(self.expression()), size))
            self._sizes.pop()
            self.expect(closer)
        _check_size(math.prod(map(len, positions)))
        return np.ix_(*positions)

    def expression(self, above: int = 0, *, in_row: bool = False) -> Any:
        """As far as operators bind more tightly than `above`. In a row, a space may start the next value."""
        value = self._operand(_POWER if above == _POWER else _SIGN, in_row)
        while (token := self.peek()).text in _OPERATORS and (precedence := _OPERATORS[token.text][0]) > above:
            if in_row and token.text in "+-" and token.spaced and not self.peek(1).spaced:
                break
            self._at += 1
            right = matrix(self.expression(precedence, in_row=in_row))
            if precedence == _RANGE:
                value = self._range(matrix(value), right, in_row)
            else:
                value = _applied(token.text, matrix(value), right)
        return value

    def _range(self, first: Matrix, second: Matrix, in_row: bool) -> Matrix:
        stepped = self.accept(":")
        last = matrix(self.expression(_RANGE, in_row=in_row)) if stepped else second
        start = float(first.item())
        step = float(second.item()) if stepped else 1.0
        stop = float(last.item())
        count = (stop - start) / step + 1 + 1e-10 if step else 0
        _check_size(count)
        return start + step * np.arange(int(max(count, 0)))[None]

    def _operand(self, precedence: int, in_row: bool) -> Any:
        token = self.peek()
        if self.accept("-", "+", "~"):
            value = matrix(self.expression(precedence, in_row=in_row)).astype(float)
            return value == 0 if token.text == "~" else -value if token.text == "-" else value
        value = self._primary(in_row)
        return matrix(value).T if self.accept("'") else value

    def _primary(self, in_row: bool) -> Any:
        token = self.peek()
        if token.kind == "name":
            return self._named(in_row)
        if self.accept("("):
            return self._enclosed()
        if self.accept("["):
            return _stacked(self._rows("]"))
        if self.accept("{"):
            return [row for _, row in self._rows("}")]
        if token.kind not in ("number", "numbers", "string"):
            raise self._unexpected()
        self._at += 1
        if token.kind == "number":
            return np.full((1, 1), float(token.text))
        if token.kind == "string":
            return token.text[1:-1].replace("''", "'")
        plain = _plain(token)
        return _stacked(Parser([*tokens(token.text[1:], token.line)], {})._rows("]")) if plain is None else plain

    def _enclosed(self) -> Any:
        value = self.expression()
        self.expect(")")
        return value

    def _named(self, in_row: bool) -> Any:
        line = self.peek().line
        name = self.name()
        if name == "end" and self._sizes:
            return np.full((1, 1), float(self._sizes[-1]))
        if name not in self._variables:
            if name in _FUNCTIONS and self.accept("("):
                return _FUNCTIONS[name](matrix(self._enclosed()).astype(float))
            if name in _CONSTANTS:
                return np.full((1, 1), _CONSTANTS[name])
            raise Unreadable(f"{name} is not known", line)
        value = self._variables[name]
        while self.accept("."):
            field = self.name()
            if not isinstance(value, dict) or field not in value:
                raise Unreadable(f"{name} has no field {field}", line)
            value = value[field]
        if not (in_row and self.peek().spaced) and self.accept("("):
            return matrix(value)[self.subscripts(value)]
        return value

    def _rows(self, closer: str) -> list[tuple[int, list[Any]]]:
        rows = []
        while not self.accept(closer):
            line = self.peek().line
            row = []
            while not self.accept(";", "\n") and self.peek().text != closer:
                row.append(self.expression(in_row=True))
                if not (self.accept(",") or self.peek().spaced or self.peek().text in (";", "\n", closer)):
                    raise self._unexpected()
            if row:
                rows.append((line, row))
        return rows
