"""What the parameters of several simulators share."""

from typing import Annotated, Any

from pydantic import Field

from alignbench_core.parameters import OnlyIf, Parameters, Real, Whole

ReadCount = Annotated[
    Whole,
    Field(ge=1, le=10**12, title="Reads", description="How many reads. Each mate counts as one."),
]
Share = Annotated[Real, Field(ge=0, le=1)]
"""Not for a field with two `OnlyIf`s, of which pydantic 2.7 would then keep one."""


def inherited(model: type[Parameters], name: str, *rules: OnlyIf, **changes: Any) -> Any:
    """A base class's field, with more conditions on its effect or with another default or text."""
    old = model.model_fields[name]
    kept = {"default": old.default, "title": old.title, "description": old.description}
    field = Field(**kept | changes)
    field.metadata = [*old.metadata, *rules]
    return field
