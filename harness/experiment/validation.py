"""Checking values against a parameter model, with errors that say where and why."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from alignbench_core.runtime.errors import InputError, unknown
from harness.experiment.document import Document, Keys, parse_assignment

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
    """The first thing wrong with `values`, as one message."""
    # A mistyped key is the likely cause of a missing one, so it is told first.
    problems = sorted(invalid.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    first = problems[0]
    way = _way(values, first["loc"])
    if first["type"] == "extra_forbidden":
        valid = [*_model_at(model, way[:-1]).model_fields, *(other_keys if len(way) == 1 else ())]
        return document.error((*keys, *way), unknown("key", str(way[-1]), valid))
    if first["type"] == "missing":
        return document.error((*keys, *way), f"'{first['loc'][-1]}' is missing")
    causes = [_cause(problem) for problem in problems if _way(values, problem["loc"]) == way]
    message = ", or ".join(dict.fromkeys(causes))
    if way:
        message = f"{'.'.join(map(str, way))} is {shown(first['input'])[:60]}: {message}"
    return document.error((*keys, *way), message)


def from_command_line(model: type[Model], assignments: Sequence[str]) -> Model:
    """A model from `-p KEY=VALUE` flags. A dotted key reaches into a nested model."""
    document = Document("-p", {})
    for assignment in assignments:
        key, value = parse_assignment(assignment, "-p")
        keys = tuple(key.split("."))
        if keys in document.places:
            raise InputError(f"-p {assignment}: '{key}' is given twice")
        document.put(keys, value, f"-p {assignment}")
    return validate(model, document.data, document)


def shown(value: Any) -> str:
    """A value as it would be typed."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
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
    return problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
