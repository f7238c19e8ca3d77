import ast

from tests.project import ROOT

LAYERS = (
    "errors files ownership stamps arrays tables table_reading table_blocks verdicts second_core "
    "numerics observations settings sources assumptions nowcasting models task series fitting "
    "forecasting scenarios report reruns pipeline commands result api cli __init__ __main__"
)


def test_imports_point_one_way():
    order, package = LAYERS.split(), ROOT / "src/epifit"
    for path in package.rglob("*.py"):
        own = order.index(path.relative_to(package).parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("epifit."):
                assert order.index(node.module.split(".")[1]) <= own, (
                    f"{path} imports {node.module}"
                )


def test_the_science_knows_no_reader():
    for folder in ("nowcasting", "models", "series", "fitting", "forecasting", "scenarios"):
        for path in (ROOT / "src/epifit" / folder).rglob("*.py"):
            assert "epifit.sources" not in path.read_text(), path
