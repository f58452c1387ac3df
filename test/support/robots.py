"""The bundled robots, and changed copies of their files."""

from pathlib import Path

from pwmpc_ros import load_scenario


def edited_robot(folder, *changes, scenario="biped", **options):
    """Return the scenario, with each pair of `changes` replaced throughout its model file."""
    original = Path(load_scenario(scenario).plant.options["file"])
    text = original.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    file = folder / original.name
    file.write_text(text)
    return load_scenario(scenario, {"plant": {"options": {"file": str(file), **options}}})
