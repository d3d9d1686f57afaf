from pathlib import Path

import pytest

from qcmonitor import InputError
from qcmonitor.config.load import load_config, parse_config
from qcmonitor.config.root import Config

EXAMPLES = sorted((Path(__file__).parents[2] / "config").glob("*.yaml"))
LAYERS = """\
defaults:
  arl0: 1e6
  unit: °C
streams:
  - match: "oven/*"
    arl0: 30d
    learning: 050
  - match: "*/door [1]"
    learning: 20
"""


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_examples_load(path):
    assert load_config(path) != Config()


def test_overrides_are_laid_on_the_defaults_in_order():
    found = map(parse_config(LAYERS).settings_for, ["pump", "oven/temp", "oven/door [1]"])
    assert [(s.arl0, s.learning, s.unit) for s in found] == [
        (1e6, 300, "°C"),
        ("30d", 50, "°C"),
        ("30d", 20, "°C"),
    ]


@pytest.mark.parametrize("text", ["", "# nothing\n", "defaults:\nstreams:\n", "---\n"])
def test_an_empty_config_is_the_default(text):
    assert parse_config(text) == Config()


def test_quoted_numbers_and_no_break_spaces_are_read_as_meant():
    assert parse_config('defaults:\n\xa0\xa0learning:\xa0"50"\n').defaults.learning == 50


def test_anchors_and_merges_work():
    config = parse_config("streams:\n- &a {match: a, learning: 40}\n- {<<: *a, match: b}\n")
    assert config.settings_for("b").learning == 40


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", " \t\n"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, end):
    (tmp_path / "c.yaml").write_bytes(LAYERS.replace("\n", end).encode(encoding))
    assert load_config(tmp_path / "c.yaml") == parse_config(LAYERS)


def test_a_code_page_matters_only_outside_comments(tmp_path):
    path = tmp_path / "c.yaml"
    path.write_bytes("# Ofen, in °C\ndefaults: {learning: 50}  # für alle\n".encode("cp1252"))
    assert load_config(path).defaults.learning == 50
    path.write_bytes(LAYERS.encode("cp1252"))
    with pytest.raises(InputError, match="line 3: this is not UTF-8"):
        load_config(path)


BOMB = "a: &a [1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"{new}: &{new} [{','.join(['*' + old] * 9)}]\n"
    for old, new in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("defaults:\n  unit: C\n  arl: 5000", "line 3: unknown key 'arl'; did you mean 'arl0'"),
        ("default: {arl0: 500}", "line 1: unknown key 'default'; did you mean 'defaults'"),
        ("defaults:\n  unit: C\n  arl0: 5", "line 3: arl0 must be from 100"),
        ("defaults:\n  learning: many", "line 2: learning: expected a whole number"),
        ("defaults:\n  baseline: fix", "line 2: 'fix' is not a valid baseline; it can be adaptive"),
        ("defaults:\n  limits:\n    uper: 3", "line 3: unknown key 'uper'; did you mean 'upper'"),
        ("streams:\n- match: a\n- unit: C", "line 3: the key 'match' is missing"),
        ("streams:\n- match: a\n  rules:\n  - stuck\n  - outlyer", "line 5: there is no rule"),
        ("streams:\n- match: *a", "line 2: .* put quotes around a pattern"),
        ("defaults:\n\tunit: C", "line 2: .* not tabs"),
        ("defaults:\n  unit: C\n  unit: F", "line 3: 'unit' is given twice"),
        ("defaults: !!python/object:os.system {}\nx: !!python/name:os.system", "line 2"),
        ("daemon:\n  auth:\n    read_token: abc", "line 3: .*env"),
        ("- a\n- b", "line 1: the config: expected keys and values"),
        ("a: &a [*a]", "nested over 20"),
        ("[" * 5000, "nested"),
        (BOMB, "over 100,000 values"),
    ],
)
def test_a_mistake_names_its_line(text, words):
    with pytest.raises(InputError, match=words):
        parse_config(text)


def test_a_missing_or_huge_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        load_config(tmp_path / "none.yaml")
    (tmp_path / "big.yaml").write_text("#" * 1_000_001)
    with pytest.raises(InputError, match="larger than"):
        load_config(tmp_path / "big.yaml")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("defaults: {conditioning: !!bool maybe}", "not what its tag says"),
        ("defaults: {learning: !!int ''}", "not what its tag says"),
        ('streams: [{match: "a\\ud800"}]', "half of a character"),
        ('defaults: {"a\\ud800": 1}', "half of a character"),
        ('daemon: {data_dir: "a\\0"}', "null character"),
        ('defaults: {unit: "\\UFFFFFFFF"}', "cannot be read"),
        (f"daemon: {{limits: {{max_streams: {2**64}}}}}", "too large"),
        (f"daemon: {{limits: {{max_body: {'9' * 400}GB}}}}", "not a size"),
        (f"daemon: {{retention: {{alerts: {'9' * 400}d}}}}", "at most 10000y"),
        (f"daemon: {{min_silence: {'9' * 300_000}x}}", "not a duration"),
        (f"sources: [{{type: tail, path: a, read: {{timezone: {'a/' * 2000}a}}}}]", "time zone"),
    ],
    ids=lambda text: text[:40],
)
def test_a_value_that_nothing_could_use_is_refused_at_its_line(text, words):
    with pytest.raises(InputError, match=f"line 2: .*{words}"):
        parse_config(f"# odd\n{text}")


def test_a_character_that_is_escaped_in_halves_is_joined():
    assert parse_config('defaults: {unit: "\\ud83d\\udd25"}').defaults.unit == "\U0001f525"
