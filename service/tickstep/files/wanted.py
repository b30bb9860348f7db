"""What a file must hold to feed an estimator."""

from tickstep.files.questions import Field, Wanted
from tickstep.runtime.fields import fields_of
from tickstep.runtime.following import Close, PriceFields
from tickstep.runtime.kind import Datum
from tickstep.runtime.runner import Runner


def wanted_by(runner: Runner) -> Wanted:
    estimator = runner.estimator
    names = dict(estimator.names)
    if is_priced := issubclass(estimator.forms[0], PriceFields):
        names |= {"positions": tuple(sorted(held))} if (held := runner.config.get("positions")) else {}
    forms = [_fields(form, is_priced=is_priced) for form in estimator.forms if form is not Close]
    return Wanted(forms, names, is_priced)


def _fields(form: type[Datum], *, is_priced: bool) -> list[Field]:
    """Of a tracker's datum, the price and the symbol or the positions. The reader finds the rest itself."""
    return [
        Field(name, field.shape, field.required or (is_priced and name == "price"), field.length)
        for name, field in fields_of(form).items()
        if field.shape != "flag"
        and field.shape != "labels"
        and (not is_priced or name in ("price", "symbol", "positions"))
    ]
