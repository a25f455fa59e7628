"""The caller that an experiment names: one of ours, or one that it defines itself."""

from pydantic import ValidationError

from alignbench_core.errors import InputError, unknown
from harness.calling.caller import Caller, CallerDefinition, Calling, define, definitions
from harness.experiment.source import Experiment
from harness.experiment.validation import explain, validate


def caller_of(experiment: Experiment) -> Caller | None:
    """The experiment's caller if it has one, checked to be installed."""
    (_, document, header), folder = experiment, experiment.folder.absolute()
    if header.calling is None:
        return None
    params = validate(Calling, header.calling, document, ("calling",), folder)
    keys, name = ("calling", "caller"), params.caller
    if name not in (known := [*definitions(), *header.callers]):
        advice = " (another can be defined under 'callers')"
        raise document.error(keys, unknown("caller", name, known) + advice)
    try:
        own = header.callers.get(name)
        caller = Caller(definitions()[name] if own is None else define(own, folder), params, folder)
        caller.check()
    except ValidationError as invalid:
        place = ("callers", name)
        raise explain(invalid, CallerDefinition, own, document, place, ["like"]) from None
    except InputError as error:
        raise document.error(keys, str(error)) from None
    return caller.vouched()
