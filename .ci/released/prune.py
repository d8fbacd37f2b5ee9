"""Cuts a release's tests down to those that use only public names. Usage: prune.py FOLDER"""

import ast
import sys
from pathlib import Path

# The function behind the command, which the package's metadata names.
ENTRY_POINT = "gpuapsp._cli.main.main"
# These check the release's own tree or its stand-ins for a GPU, or run scripts that are not pruned.
NOT_OF_THE_API = (
    *("test_collection", "test_docs", "test_layers", "test_virtual_gpu", "test_cuda*"),
    *("on_ranks", "public_surface"),
)
# Those of the release's conftest.py that reach into the package, or that need its stand-ins.
PRIVATE_FIXTURES = {"emulate", "cupy", "uncompiled"}
PRIVATE_MODULES = ("gpuapsp._", "tests.emulator", "tests.virtual_gpu", "tests.public_surface")
# Helpers on which many tests depend, said again in public names.
RESTATED = {
    "edges": """
def edges(graph):
    graph, lightest = graph.to_directed(), {}
    ends = zip(*(side.tolist() for side in graph.edges))
    for pair, weight in zip(ends, graph.weights.tolist()):
        if pair[0] != pair[1] and weight < lightest.get(pair, float("inf")):
            lightest[pair] = weight
    return lightest
""",
    "read": "from tests.conftest import read",
    "FORMAT_VERSION": "FORMAT_VERSION = 1 + (__import__('os').environ['RELEASE'] != 'abb9cfa')",
    "core": "core = pytest.fixture(lambda: None, name='core')",
    "either_way": "either_way = pytest.fixture(lambda: None, name='either_way')",
    "forced": "forced = pytest.fixture(lambda: None, name='forced')",
}


def names_in(node: ast.AST) -> set[str]:
    nodes = list(ast.walk(node))
    names = {part.id for part in nodes if isinstance(part, ast.Name)}
    return names | {part.arg for part in nodes if isinstance(part, ast.arg)}


def reaches_inside(node: ast.AST) -> bool:
    for part in ast.walk(node):
        if isinstance(part, ast.Attribute) and part.attr[0] == "_" and part.attr[-1] != "_":
            return True
        text = part.value if isinstance(part, ast.Constant) else getattr(part, "module", None)
        if isinstance(text, str) and any(word in text for word in ("gpuapsp._", "on_ranks")):
            return True
    return False


def defined_by(node: ast.AST) -> set[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return {node.name}
    parts = (part for part in ast.walk(node) if isinstance(part, ast.Name))
    return {part.id for part in parts if isinstance(part.ctx, ast.Store)}


def prune(tree: ast.Module, private: set[str], dropped: dict[str, set[str]]) -> None:
    """Removes what depends on a private name, and adds what that defined to `private`."""

    def drop(names: set[str]) -> list[ast.stmt]:
        private.update(names - RESTATED.keys())
        return [node for name in names & RESTATED.keys() for node in ast.parse(RESTATED[name]).body]

    kept = []
    for node in tree.body:
        if isinstance(node, ast.ImportFrom):
            module = node.module or ""
            for alias in list(node.names):
                name = f"{module}.{alias.name}"
                hidden = name.startswith(PRIVATE_MODULES) and name != ENTRY_POINT
                if hidden or alias.name in dropped.get(module, ()):
                    kept += drop({alias.asname or alias.name})
                    node.names.remove(alias)
            kept += [node] * bool(node.names)
        elif reaches_inside(node) or names_in(node) & private:
            kept += drop(defined_by(node))
        else:
            kept.append(node)
    tree.body = kept


def main(folder: Path) -> None:
    for pattern in NOT_OF_THE_API:
        for path in folder.glob(f"{pattern}.py"):
            path.unlink()
    paths = [path for path in folder.glob("*.py") if path.stem not in ("conftest", "their_tests")]
    trees = {f"tests.{path.stem}": ast.parse(path.read_text()) for path in paths}
    dropped = {module: set(PRIVATE_FIXTURES) for module in trees}
    count = 0
    while count < (count := sum(map(len, dropped.values()))):
        for module, tree in trees.items():
            prune(tree, dropped[module], dropped)
    for path, tree in zip(paths, trees.values(), strict=True):
        path.write_text(ast.unparse(tree))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
