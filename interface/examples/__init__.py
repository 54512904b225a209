"""The bundled networks. Each example opens with a line that says what it is."""

import json
from importlib import resources
from typing import Any

from relaylife.formulations.errors import choice


def example_texts() -> dict[str, str]:
    """Each example's file, by name."""
    files = sorted(resources.files(__name__).iterdir(), key=lambda file: file.name)
    return {
        file.name.rpartition(".")[0]: file.read_text(encoding="utf-8")
        for file in files
        if file.name.endswith(".toml")
    }


def example_text(name: str) -> str:
    """One example's file. It names its elevation file, if any, where that is installed."""
    texts = example_texts()
    text = texts[choice(name, texts, "example")]
    ground = str(resources.files(__name__) / f"{name}.tif")
    return text.replace(f'"{name}.tif"', json.dumps(ground, ensure_ascii=False))


def reference_cases(name: str) -> list[dict[str, Any]]:
    """One set of networks with known answers, as its file holds them."""
    file = resources.files(__name__) / "instances" / f"{name.replace('-', '_')}.json"
    return list(json.loads(file.read_text(encoding="utf-8")))
