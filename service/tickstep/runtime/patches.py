"""What a JSON merge patch (RFC 7396) does to a config, and whether it may."""

from typing import Any, NamedTuple

from tickstep.limits import Limits
from tickstep.problems import Invalid, quoted
from tickstep.runtime.kind import Kind
from tickstep.validation import check_sizes, listed, validated


class Change(NamedTuple):
    config: dict[str, Any]
    renames: dict[str, str]  # from old names to new


def change_of(kind: Kind, config: dict[str, Any], patch: object, limits: Limits) -> Change:
    """`rename` comes first, so the rest of the patch speaks of the new names."""
    if not isinstance(patch, dict):
        raise Invalid(f"expected a merge patch, which is an object, got {quoted(patch)}")
    check_sizes(patch, limits)
    renames = _renames(kind, patch.get("rename"))
    old = kind.renamed(config, renames) if renames and kind.renamed else config
    fields = {field: value for field, value in patch.items() if field != "rename"}
    if unknown := fields.keys() - kind.config.model_fields.keys():
        raise Invalid(f"{listed(sorted(unknown))}: unknown field; a patch may change {_changeable(kind)}")
    merged = _merged(old, fields)
    for field in fields.keys() - {"history", *kind.changeable}:
        if not _means_the_same(kind, old, field, merged.get(field)):
            raise Invalid(
                f"{field}: it cannot change, since what was learnt depends on it. Create another estimator "
                f"for that. A patch may change {_changeable(kind)}."
            )
    if kind.check_change:
        merged = kind.check_change(old, merged)
    return Change(_dumped(kind, merged), renames)


def _renames(kind: Kind, given: object) -> dict[str, str]:
    if given is None:
        return {}
    if not isinstance(given, dict) or not all(isinstance(name, str) and name for name in given.values()):
        raise Invalid(f"rename: expected an object from old names to new ones, got {quoted(given)}")
    if given and kind.renamed is None:
        raise Invalid(f"rename: kind {quoted(kind.name)} has no symbols, pools or arms")
    return given


def _merged(target: Any, patch: Any) -> Any:
    if not isinstance(patch, dict):
        return patch
    merged = dict(target) if isinstance(target, dict) else {}
    for key, value in patch.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = _merged(merged.get(key), value)
    return merged


def _dumped(kind: Kind, config: dict[str, Any]) -> dict[str, Any]:
    return validated(kind.config, config).model_dump(mode="json", exclude_none=True)


def _means_the_same(kind: Kind, config: dict[str, Any], field: str, value: object) -> bool:
    """So that a whole config, with a field or two changed, is a patch too."""
    try:
        return (
            _dumped(kind, _merged(config, {field: None}) | ({} if value is None else {field: value}))
            == config
        )
    except Invalid:
        return False


def _changeable(kind: Kind) -> str:
    return listed(["history", *kind.changeable, *(["rename"] if kind.renamed else [])])
