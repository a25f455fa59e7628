"""Checking values against a parameter model, with errors that say where and why."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from alignbench_core.errors import InputError, InputErrors
from alignbench_core.parameters import Parameters
from harness.experiment.document import Document, Keys, parse_assignment
from harness.experiment.hints import key_meant, unknown_key

Model = TypeVar("Model", bound=BaseModel)


def validate(
    model: type[Model],
    values: Any,
    document: Document,
    keys: Keys = (),
    folder: Path = Path(),
    other_keys: Sequence[str] = (),
) -> Model:
    """`values`, found at `keys`, as a model. `other_keys` are also worth suggesting there."""
    try:
        return model.model_validate(values, context={"folder": folder})
    except InputError as error:
        raise document.error(keys, str(error)) from None
    except ValidationError as invalid:
        raise explain(invalid, model, values, document, keys, other_keys) from None


def explain(
    invalid: ValidationError,
    model: type[BaseModel],
    values: Any,
    document: Document,
    keys: Keys,
    other_keys: Sequence[str],
) -> InputError:
    """Everything that is wrong with `values`, as a message for each place."""
    problems = invalid.errors()
    errors, meant = [], set()
    # A mistyped key is the likely cause of a missing one, so it is told in its place.
    for problem in sorted(problems, key=lambda problem: problem["type"] != "extra_forbidden"):
        way = _way(values, problem["loc"])
        if problem["type"] == "extra_forbidden":
            valid = [*keys_of(_model_at(model, way[:-1])), *(other_keys if len(way) == 1 else ())]
            meant.add(key_meant(str(way[-1]), valid))
            message = unknown_key(str(way[-1]), valid)
        elif problem["type"] == "missing":
            if problem["loc"][-1] in meant:
                continue
            message = f"'{problem['loc'][-1]}' is missing"
        else:
            here = (one for one in problems if _way(values, one["loc"]) == way)
            causes = [_cause(one) for one in here if one["type"] != "missing"]
            message = ", or ".join(dict.fromkeys(causes))
            if way:
                message = f"{'.'.join(map(str, way))} is {shown(problem['input'])[:60]}: {message}"
        errors.append(str(document.error((*keys, *way), message)))
    return InputErrors(*dict.fromkeys(errors))


def keys_of(model: type[BaseModel]) -> Iterator[str]:
    """A model's fields, and under dotted names those of the models within."""
    for name, field in model.model_fields.items():
        yield name
        for inner in nested_models(field.annotation):
            yield from (f"{name}.{key}" for key in inner.model_fields)


def assigned(assignments: Sequence[str]) -> Document:
    """The values of `-p KEY=VALUE` flags. A dotted key reaches into a nested mapping."""
    document = Document("-p", {})
    for assignment in assignments:
        key, value = parse_assignment(assignment, "-p")
        keys = tuple(key.split("."))
        if keys in document.places:
            raise InputError(f"-p {assignment}: '{key}' is given twice")
        document.put(keys, value, f"-p {assignment}")
    return document


def from_command_line(model: type[Model], assignments: Sequence[str]) -> Model:
    """A model from such flags. One that can have no effect is told of on standard error."""
    document = assigned(assignments)
    params = validate(model, document.data, document)
    for key, reason in (params.all_idle() if isinstance(params, Parameters) else {}).items():
        if (keys := tuple(key.split("."))) in document.places:
            print(f"{document.place(keys)}: it has no effect: {reason}", file=sys.stderr)
    return params


def shown(value: Any) -> str:
    """A value as it would be typed."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, tuple):  # the words after a tool's option
        return " ".join(value)
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def nested_models(annotation: Any) -> Iterator[type[BaseModel]]:
    """The models that a field of this type may hold."""
    for argument in get_args(annotation):
        yield from nested_models(argument)
    is_class = isinstance(annotation, type) and not get_args(annotation)
    if is_class and issubclass(annotation, BaseModel):
        yield annotation


def _model_at(model: type[BaseModel], way: Keys) -> type[BaseModel]:
    for key in way:
        if key in model.model_fields:
            model = next(nested_models(model.model_fields[str(key)].annotation), model)
    return model


def _way(values: Any, location: Keys) -> Keys:
    """Pydantic's location without the names it adds for the members of a union."""
    way = []
    for key in location:
        in_list = isinstance(values, list) and isinstance(key, int) and key < len(values)
        if in_list or (isinstance(values, Mapping) and key in values):
            values = values[key]
            way.append(key)
    return tuple(way)


def _cause(problem: Mapping[str, Any]) -> str:
    if problem["type"] in ("model_type", "dict_type", "model_attributes_type"):
        return "expected keys and values"
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return cause.partition(", unable to parse")[0]
