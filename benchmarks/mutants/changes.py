"""Every small change that can be made to the independent implementation, and a fresh copy of it with one made."""

import ast
import copy
import importlib
import importlib.util
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

FOLDER = Path(__file__).resolve().parents[1] / "independent"
SIMULATOR = ("draws.py", "simulation.py")
PACKAGE = "mutated"

OPERATORS = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Div],
    ast.Div: [ast.Mult],
    ast.Pow: [ast.Mult],
    ast.Mod: [ast.FloorDiv],
    ast.BitAnd: [ast.BitOr],
    ast.BitOr: [ast.BitAnd],
    ast.And: [ast.Or],
    ast.Or: [ast.And],
    ast.Lt: [ast.LtE, ast.Gt],
    ast.LtE: [ast.Lt, ast.GtE],
    ast.Gt: [ast.GtE, ast.Lt],
    ast.GtE: [ast.Gt, ast.LtE],
    ast.Eq: [ast.NotEq, ast.GtE],
    ast.Is: [ast.IsNot],
    ast.IsNot: [ast.Is],
    ast.In: [ast.NotIn],
    ast.NotIn: [ast.In],
}
PAIRS = "min max, minimum maximum, sin cos, erf erfc, any all, zeros ones, left right, bottom top, x y, xs ys, dx dy, "
PAIRS += "a b, i j, low high, start end, inner outer, first last, children parents, argmin argmax"
OTHER = {a: b for pair in PAIRS.split(", ") for a, b in (pair.split(), pair.split()[::-1])}
OTHER |= {"ceil": "floor", "log1p": "log", "expm1": "exp", "sum": "mean", "intersects_xy": "contains_xy"}
OTHER |= {"stable": "quicksort", "float": "int"}
DROPPED_CALLS = {"abs", "sqrt", "minimum", "maximum", "clip", "min", "orient_polygons", "cumsum", "sign"}
TABLES = {"matrix", "scales", "reach", "rate", "table", "linked"}


@dataclass(frozen=True)
class Mutant:
    """`place` numbers a node in the order of `ast.walk`. It can only matter if one of the `lines` is run."""

    file: str
    line: int
    lines: range
    place: int
    before: str
    after: str
    replacement: ast.AST

    @property
    def task(self) -> str:
        return "simulate" if self.file in SIMULATOR else "evaluate"

    def __str__(self) -> str:
        return f"{self.file}:{self.line}  {self.before}  ->  {self.after}"


def altered(node: ast.AST, **fields: Any) -> ast.AST:
    node = copy.copy(node)
    vars(node).update(fields)
    return node


def swaps(items: list[ast.expr]) -> Iterator[list[ast.expr]]:
    for i in range(len(items) - 1):
        yield [*items[:i], items[i + 1], items[i], *items[i + 2 :]]


def last_name(node: ast.AST) -> str:
    return getattr(node, "attr", getattr(node, "id", ""))


def constants(value: Any) -> list[Any]:
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int):
        return [value + 1, value - 1] if value < 10 else [value + 1, value // 100 or value // 4]
    if isinstance(value, float):
        return [value * 1000] if 0 < value < 0.01 else [value * 1.1, value * 4] if value else [1.0]
    return [OTHER[value]] if isinstance(value, str) and value in OTHER else []


def variants(node: ast.AST, parent: ast.AST, names: set[str]) -> Iterator[ast.AST]:
    """What might have been written in place of a node. `names` are those in use in its function."""
    if isinstance(node, ast.BinOp | ast.BoolOp | ast.AugAssign):
        yield from (altered(node, op=op()) for op in OPERATORS.get(type(node.op), []))
    match node:
        case ast.BinOp():
            yield from (node.left, node.right)
            if isinstance(node.op, ast.Sub | ast.Div):
                yield altered(node, left=node.right, right=node.left)
        case ast.BoolOp():
            yield from node.values
        case ast.UnaryOp():
            yield node.operand
        case ast.Compare(ops=[op]):
            yield from (altered(node, ops=[other()]) for other in OPERATORS.get(type(op), []))
        case ast.Constant():
            yield from map(ast.Constant, constants(node.value))
        case ast.Name(ctx=ast.Load()):
            if (other := OTHER.get(node.id)) and (other in names or other in ("min", "max", "int")):
                yield altered(node, id=other)
        case ast.Attribute(ctx=ast.Load()):
            if node.attr in OTHER:
                yield altered(node, attr=OTHER[node.attr])
            if node.attr == "T":
                yield node.value
        case ast.Subscript():
            if last_name(node.value) in TABLES:
                yield altered(node, value=ast.Attribute(node.value, "T", ast.Load()))
            if isinstance(node.ctx, ast.Load) and isinstance(
                node.slice, ast.Slice | ast.Name | ast.Attribute
            ):
                yield node.value
        case ast.Tuple(ctx=ast.Load()):
            if isinstance(parent, ast.Call) or any(
                last_name(t) == "key" for t in getattr(parent, "targets", [])
            ):
                yield from (altered(node, elts=[e for e in node.elts if e is not gone]) for gone in node.elts)
            else:
                yield from (altered(node, elts=elts) for elts in swaps(node.elts))
        case ast.Call():
            name = last_name(node.func)
            if name not in ("minimum", "maximum", "min", "hypot", "isinstance", "array", "get", "cached"):
                yield from (altered(node, args=args) for args in swaps(node.args))
            if name in DROPPED_CALLS and node.args:
                yield node.args[0]
            if name == "where":
                yield from node.args[1:]
            if name == "copy":
                yield node.func.value
            if name == "get" and len(node.args) == 1:
                yield ast.Constant(None)
        case ast.IfExp():
            yield from (node.body, node.orelse)
        case ast.If():
            yield from (altered(node, test=ast.Constant(value)) for value in (True, False))
        case ast.AugAssign():
            yield from (ast.Pass(), ast.Assign([node.target], node.value, lineno=0))
        case ast.Assign(targets=[ast.Name() as target], value=ast.BinOp(left=ast.Name()) as value):
            # In place, where a new array was meant.
            left = ast.Name(value.left.id, ast.Store())
            steps = [ast.AugAssign(left, value.op, value.right), ast.Assign([target], value.left, lineno=0)]
            yield ast.If(ast.Constant(True), steps, [])
        case ast.Assign(targets=[ast.Subscript()]) | ast.Continue() | ast.Expr(value=ast.Call()):
            yield ast.Pass()


def walk(
    node: ast.AST, statement: ast.AST, scope: set[str]
) -> Iterator[tuple[ast.AST, ast.AST, ast.AST, set[str]]]:
    """Each node that runs, with its parent, its statement and its function's names."""
    if isinstance(node, ast.FunctionDef):
        scope = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and field not in ("annotation", "returns"):
                holder = child if isinstance(child, ast.stmt) else statement
                yield child, node, holder, scope
                yield from walk(child, holder, scope)


def brief(node: ast.AST) -> str:
    if isinstance(node, ast.If):
        is_pair = isinstance(node.test, ast.Constant) and isinstance(node.body[0], ast.AugAssign)
        return "; ".join(map(ast.unparse, node.body)) if is_pair else f"if {ast.unparse(node.test)}"
    return ast.unparse(node)


def mutants() -> list[Mutant]:
    found = []
    for path in sorted(FOLDER.glob("[!_]*.py")):
        tree = ast.parse(path.read_bytes())
        places = {id(node): place for place, node in enumerate(ast.walk(tree))}
        for node, parent, statement, names in walk(tree, tree, set()):
            seen = {brief(node)} if isinstance(node, ast.expr | ast.stmt) else set()
            for variant in variants(node, parent, names):
                if (text := brief(variant)) in seen:
                    continue
                seen.add(text)
                last = statement.body[0].lineno - 1 if hasattr(statement, "body") else statement.end_lineno
                is_global = not names or isinstance(statement, ast.FunctionDef)
                lines = range(0) if is_global else range(statement.lineno, last + 1)
                where = f" (column {node.col_offset + 1})" if len(brief(node)) < 12 else ""
                found.append(
                    Mutant(
                        path.name, node.lineno, lines, places[id(node)], brief(node) + where, text, variant
                    )
                )
    return found


@cache
def original(file: str) -> CodeType:
    return compile((FOLDER / file).read_bytes(), str(FOLDER / file), "exec")


def changed(mutant: Mutant) -> CodeType:
    tree = ast.parse((FOLDER / mutant.file).read_bytes())
    target = list(ast.walk(tree))[mutant.place]

    class Replace(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            return mutant.replacement if node is target else self.generic_visit(node)

    return compile(ast.unparse(Replace().visit(tree)), f"<{mutant.file}>", "exec")


def load(mutant: Mutant | None = None) -> ModuleType:
    """A new copy of the implementation, with an empty cache."""

    class Importer:
        def find_spec(self, name: str, *_: Any) -> Any:
            if name.partition(".")[0] == PACKAGE:
                return importlib.util.spec_from_loader(name, self, is_package=name == PACKAGE)

        def create_module(self, spec: Any) -> None:
            return None

        def exec_module(self, module: ModuleType) -> None:
            file = (module.__name__.partition(".")[2] or "__init__") + ".py"
            exec(changed(mutant) if mutant and mutant.file == file else original(file), vars(module))

    sys.meta_path.insert(0, importer := Importer())
    try:
        return importlib.import_module(PACKAGE)
    finally:
        sys.meta_path.remove(importer)
        for name in [name for name in sys.modules if name.partition(".")[0] == PACKAGE]:
            del sys.modules[name]
