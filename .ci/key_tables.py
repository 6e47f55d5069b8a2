"""Write the manual's tables of study keys from their declarations."""

from pathlib import Path

from wfkit.study.keys import declared, model_at

PAGE = Path(__file__).parents[1] / "docs/reference/keys.md"
SIGNS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
HEAD = "| Key | Default | Unit | Range | Meaning |\n|---|---|---|---|---|"


def row(key, group):
    plain = isinstance(key.default, str | int | float)
    default = "needed" if key.default is ... else str(key.default).removesuffix(".0") if plain else ""
    allowed = [f"{SIGNS[side]} {bound:.10g}" for side, bound in key.bounds.items()] + [f"`{x}`" for x in key.choices]
    cells = [
        f"`{key.name.removeprefix(f'{group}.')}`",
        default.lower() if key.kind is bool else default,
        key.unit.format(currency="money"),
        ", ".join(allowed),
        key.meaning,
    ]
    return f"| {' | '.join(cells)} |"


def page():
    groups = [key for key in declared() if "." not in key.name and model_at([key.name])]
    lines = ["# Study keys", "", "Every key of the [study file](study-file.md). Money is in the study's `currency`."]
    lines += ["", HEAD, *(row(key, "") for key in declared() if "." not in key.name and key not in groups)]
    for group in groups:
        members = (key for key in declared() if key.name.startswith(f"{group.name}."))
        lines += ["", f"## {group.name}", "", f"{group.meaning.rstrip('.')}.", "", HEAD]
        lines += [row(key, group.name) for key in members]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
