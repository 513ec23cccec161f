import json

import pytest

import gompsym as gs


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    return (
        f"[{', '.join(map(_toml, value))}]"
        if isinstance(value, list)
        else json.dumps(value, ensure_ascii=False)
    )


@pytest.fixture
def claims_file(tmp_path):
    """Write a claims file: claims_file({"id": ...}, ..., family="gompertz")."""

    def write(*claims, **top):
        path = tmp_path / "draft.toml"
        entries = top | {"claim": list(claims)}
        path.write_text(
            "\n".join(f"{key} = {_toml(value)}" for key, value in entries.items()), encoding="utf-8"
        )
        return path

    return write


@pytest.fixture
def judged(claims_file):
    """Return the verdict on one claim: judged(family, quantity, printed, **other_keys)."""

    def judge(family, quantity, printed=None, seconds=20, **keys):
        sides = {"family": family, "quantity": quantity, "printed": printed}
        claim = {"id": "claim"} | {key: value for key, value in sides.items() if value} | keys
        (verdict,) = gs.verify(claims_file(claim), seconds=seconds)
        assert "verifier failed" not in verdict.reason
        return verdict

    return judge
