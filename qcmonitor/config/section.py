"""The base of every part of the config."""

from msgspec import Struct


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Immutable, and closed to unknown keys. `__post_init__` may raise InputError."""
