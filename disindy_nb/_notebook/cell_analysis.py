"""Finds out from a cell's syntax tree what the cell does with the value of each line magic."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ValueUse:
    """Whether IPython displays a magic's return value, and the variable that it is assigned to."""

    is_echoed: bool = False
    variable: str | None = None


class CellAnalyzer(ast.NodeTransformer):
    """An entry for ``shell.ast_transformers`` that records `ValueUse` and changes nothing."""

    def __init__(self, shell: Any) -> None:
        self._shell = shell
        self._uses: dict[tuple[object, ...], list[ValueUse]] = {}

    def visit_Module(self, node: ast.Module) -> ast.Module:
        uses: dict[tuple[object, ...], list[ValueUse]] = {}
        mode = self._shell.ast_node_interactivity
        for top_level in node.body:
            is_last = top_level is node.body[-1]
            is_interactive = mode == "all" or (mode == "last" and is_last)
            for statement in _iterate_statements(top_level):
                if not (key := _get_magic_arguments(statement)):
                    continue
                is_final = is_last and statement is top_level
                if isinstance(statement, ast.Expr):
                    use = ValueUse(is_interactive or (is_final and mode != "none"))
                else:
                    variable = _get_variable(statement)
                    is_echoed = is_final and bool(variable) and mode == "last_expr_or_assign"
                    use = ValueUse(is_echoed, variable)
                uses.setdefault(key, []).append(use)
        self._uses |= uses
        return node

    def take_use(self, magic: str, line: str) -> ValueUse:
        """Return the use of the next call of `magic` with this `line`. In a loop it repeats."""
        uses = self._uses.get((magic, line)) or [ValueUse()]
        return uses.pop(0) if len(uses) > 1 or uses[0].is_echoed else uses[0]

    def clear(self) -> None:
        self._uses.clear()


def _iterate_statements(node: ast.AST) -> Iterator[ast.Expr | ast.Assign]:
    """Yield the simple statements that run in the cell's own scope, in source order."""
    if isinstance(node, ast.Expr | ast.Assign):
        yield node
    elif not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef | ast.expr):
        for child in ast.iter_child_nodes(node):
            yield from _iterate_statements(child)


def _get_magic_arguments(statement: ast.Expr | ast.Assign) -> tuple[object, ...]:
    match statement.value:
        case ast.Call(
            ast.Attribute(attr="run_line_magic"), [ast.Constant(name), ast.Constant(line)]
        ):
            return name, line
    return ()


def _get_variable(statement: ast.Assign) -> str | None:
    match statement.targets:
        case [ast.Name(variable)]:
            return variable
    return None
