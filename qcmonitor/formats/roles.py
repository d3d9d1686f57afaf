"""Decides what each column is: time, stream name, readings, or none of these."""

import difflib
from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from qcmonitor.errors import InputError
from qcmonitor.formats import vocabulary
from qcmonitor.formats.cells import Sample
from qcmonitor.formats.clock import find_clock, sample_frame
from qcmonitor.formats.dates import NO_TIME
from qcmonitor.formats.decimals import settle_decimals
from qcmonitor.formats.keys import find_keys
from qcmonitor.formats.layout import Columns
from qcmonitor.formats.notes import Notes, listed, quoted
from qcmonitor.formats.options import ReadOptions
from qcmonitor.formats.profile import Profile
from qcmonitor.formats.times import read_stamps
from qcmonitor.formats.vocabulary import is_a

_ELAPSED = "times with no date"


def infer_columns(sample: Sample, options: ReadOptions, separator: str, notes: Notes) -> Columns:
    """Gives each column its part, and says so in `notes`."""
    if not any(any(cells) for cells in sample.columns.values()):
        raise InputError("there are no rows of readings")
    profiles = {name: Profile.of(name, cells) for name, cells in sample.columns.items()}
    asked = [profiles[found] for name in options.columns if (found := match(name, profiles))]
    free = [p for p in profiles.values() if p not in asked or p.kind == "time"]

    named = _named(options.time_columns, profiles)
    clock = find_clock(free if named is None else named, sample, options, notes)
    times = read_stamps(sample_frame(sample, clock), clock).values if clock else None
    rest = [p for p in profiles.values() if not clock or p.name not in clock.columns]

    keys = _named(options.stream_columns, profiles)
    if keys is None:
        keys = find_keys(rest, times, sample) if rest else []
    rest = [p for p in rest if p not in keys]
    usual, skipped = _sort_out(rest, bool(keys), sample)
    chosen = [p for p in rest if p in asked] or usual
    only = [name for name in options.columns if not match(name, [p.name for p in rest])]
    if only and not keys:
        raise no_such("column of readings", only[0], [p.name for p in rest])
    if not chosen:
        raise InputError(_nothing_to_read(profiles.values(), skipped))

    columns = Columns(
        values=[p.value_column() for p in chosen],
        clock=clock,
        keys=[p.name for p in keys],
        named_by_keys=bool(keys)
        and len(usual) <= 1
        and len(chosen) == 1
        and chosen[0] in (usual or chosen),
        only=only,
        quality=_quality(rest) if len(usual) == 1 else None,
        ignored=[p.name for p in rest if p not in chosen],
    )
    columns.open_ended = not asked and not columns.named_by_keys
    _report(columns, {} if asked else skipped, notes)
    settle_decimals(columns.values, sample, options.decimal, separator, notes)
    if times is None and skipped.get(_ELAPSED):
        times = _ranks(profiles[skipped[_ELAPSED][0]])
    columns.newest_first = _is_newest_first(times, keys, options, notes)
    return columns


def match(name: str, names: Collection[str]) -> str | None:
    """Finds a name as it is written, or else in another letter case."""
    if name in names:
        return name
    return next((other for other in names if fold(other) == fold(name)), None)


def fold(name: str) -> str:
    return name.strip().casefold()


def no_such(thing: str, name: str, names: Collection[str]) -> InputError:
    close = difflib.get_close_matches(name, names, n=1)
    hint = f"did you mean {quoted(close[0])}?" if close else f"there are {listed(names) or 'none'}"
    return InputError(f"there is no {thing} called {quoted(name)}; {hint}")


def _named(names: tuple[str, ...], profiles: dict[str, Profile]) -> list[Profile] | None:
    """Looks up the columns given by an option; None if it was not given."""
    if not names:
        return None
    if names == ("none",):
        return []
    for name in names:
        if not match(name, profiles):
            raise no_such("column", name, profiles)
    return [profiles[match(name, profiles) or name] for name in names]


def _sort_out(
    profiles: list[Profile], is_long: bool, sample: Sample
) -> tuple[list[Profile], dict[str, list[str]]]:
    """Returns the columns of readings, and the names of the others by reason."""
    first = next(iter(sample.columns))
    reasons = {p: _why_not_readings(p, p.name == first, sample.whole) for p in profiles}
    if not any(p.kind in ("number", "flag") for p, reason in reasons.items() if reason is None):
        # A lone column that rises steadily is what the user came to ask about.
        numeric = [p for p in profiles if p.kind == "number"]
        if len(numeric) == 1 and reasons[numeric[0]] == "row numbers":
            reasons[numeric[0]] = None
    values = [p for p in profiles if reasons[p] is None and is_a(vocabulary.VALUE, p.name)]
    if is_long and len(values) == 1 and vocabulary.words(values[0].name) != "v":
        reasons = {p: why or "beside the value" for p, why in reasons.items()} | {values[0]: None}
    skipped = defaultdict(list)
    for profile, reason in reasons.items():
        if reason and (profile.filled or not profile.name.startswith("column ")):
            skipped[reason].append(profile.name)
    return [p for p in profiles if reasons[p] is None], skipped


def _why_not_readings(profile: Profile, is_first: bool, seen_whole: bool) -> str | None:
    name = profile.name
    if is_a(vocabulary.LABEL, name):
        return "labels"
    if profile.kind == "time":
        return _ELAPSED if profile.mostly(r"[\d:.,]+( ?[AaPp][Mm])?") else "dates"
    if profile.kind in ("text", "empty"):
        never = is_a(vocabulary.REMARK, name) or is_a(vocabulary.IDENTIFIER, name)
        if seen_whole or never or (profile.kind == "text" and not profile.has_few_words()):
            return "text" if profile.kind == "text" else "no numbers"
        return None  # a sensor that is off at first may have numbers further down
    if is_a(vocabulary.TIME, name) and profile.is_ordered() and not _is_temperature(profile):
        return _ELAPSED
    if is_a(vocabulary.IDENTIFIER, name) and profile.is_whole():
        return "ids"
    if is_a(vocabulary.COUNTER, name) and profile.is_whole() and profile.is_ordered():
        return "row numbers"
    if is_first and not is_a(vocabulary.VALUE, name) and profile.counts_rows():
        return "row numbers"
    return None


def _is_temperature(profile: Profile) -> bool:
    """Tells a T that warms up, or "data" that rises, from a t that ticks."""
    if vocabulary.words(profile.name) not in ("t", "data"):
        return False
    steps = np.diff(profile.numbers())
    return profile.name != "t" and not np.allclose(steps, np.median(steps), rtol=0.05)


def _quality(profiles: list[Profile]) -> str | None:
    worded = (p for p in profiles if p.kind in ("text", "empty"))
    return next((p.name for p in worded if is_a(vocabulary.QUALITY, p.name)), None)


def _nothing_to_read(profiles: Iterable[Profile], skipped: dict[str, list[str]]) -> str:
    if not skipped:
        return f"there are no readings beside {listed(p.name for p in profiles)}"
    found = "; ".join(f"{reason}: {listed(names, 4)}" for reason, names in skipped.items())
    return f"no column holds readings ({found}); --column picks one all the same"


def _report(columns: Columns, skipped: dict[str, list[str]], notes: Notes) -> None:
    if columns.keys:
        notes.say(f"streams are named by {listed(columns.keys)} (see --stream-column)")
    for reason, names in skipped.items():
        flag = {"text": "--stream-column", "no numbers": "", "dates": "--time-column"}
        hint = flag.get(reason, "" if reason == _ELAPSED else "--column")
        notes.say(f"skipped {listed(names)}: {reason}" + (f" (see {hint})" if hint else ""))
    for column in columns.values:
        if column.suffix:
            notes.say(f"column {quoted(column.name)}: read numbers without {quoted(column.suffix)}")


def _ranks(profile: Profile) -> NDArray[np.int64] | None:
    """Stands in for times where a column has an order but no date."""
    if profile.kind == "number":
        values = profile.numbers()
        return (
            np.unique(values, return_inverse=True)[1] if len(values) == len(profile.cells) else None
        )
    return np.unique([cell.zfill(8) for cell in profile.cells], return_inverse=True)[1]


def _is_newest_first(
    times: NDArray[np.int64] | None, keys: list[Profile], options: ReadOptions, notes: Notes
) -> bool:
    if options.row_order or times is None:
        return options.row_order == "newest-first"
    streams = defaultdict(list)
    for time, *name in zip(times.tolist(), *(key.cells for key in keys), strict=True):
        if time != NO_TIME:
            streams[tuple(name)].append(time)
    steps = np.concatenate([np.diff(times[times != NO_TIME])[:0], *map(np.diff, streams.values())])
    if not steps.any():
        steps = np.diff(times[times != NO_TIME])
    newest_first = bool((steps < 0).sum() > 3 * (steps > 0).sum())
    if newest_first:
        notes.say("the newest row is first, so rows were read from the end (see --row-order)")
    return newest_first
