"""Where the grammar, the shipped models and the examples are: in the wheel, or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent

GRAMMAR = _ROOT / "grammar" / "smc.lark"
MODELS = _ROOT / "models"
EXAMPLES = _ROOT / "examples"


def shipped_models() -> list[str]:
    return sorted(path.stem for path in MODELS.glob("*.smc"))
