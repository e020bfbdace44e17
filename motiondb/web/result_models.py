"""Deriving pydantic response models from the library's own result types.

A field that is added to a result therefore reaches the HTTP API and its OpenAPI schema with no change to this package.
"""

import dataclasses
import inspect
import operator
import typing
from collections.abc import Sequence
from functools import reduce
from types import UnionType
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, create_model

from motiondb.tabular import Results


def to_json_lists(value: object) -> object:
    """Convert an array to nested lists. JSON has no NaN, so a gap becomes None."""
    if not isinstance(value, np.ndarray):
        return value
    return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()


# The type ``np.ndarray`` does not say how many axes an array has. A model names one of the last two to document that.
Array = Annotated[list[Any], BeforeValidator(to_json_lists)]
Vector = Annotated[list[float | None], BeforeValidator(to_json_lists)]
Matrix = Annotated[list[list[float | None]], BeforeValidator(to_json_lists)]


class ResponseModel(BaseModel):
    """The base of all responses. It reads its fields from a dict, or from the attributes of a result."""

    model_config = ConfigDict(from_attributes=True)


_models: dict[type, type[ResponseModel]] = {}  # The model of each result type that has one so far.


def derive_model(
    result_type: type,
    /,
    *,
    schema_name: str | None = None,
    base: type[ResponseModel] = ResponseModel,
    omit: Sequence[str] = (),
    **json_types: Any,
) -> Any:
    """Create the response model of a dataclass or named tuple, with its docstring and its public fields.

    The arguments state only how the JSON differs from the result. A result inside this one gets the model that was
    derived for it earlier, or else one with no differences.

    Parameters
    ----------
    result_type : type
    schema_name : str, optional
        Its name in the OpenAPI schema, if that is not the name of the class.
    base : type
        A model whose fields it has too.
    omit : list of str
        The fields that are not sent.
    **json_types
        The type of each field that is added, or that has another type in JSON.

    Examples
    --------
    >>> @dataclasses.dataclass
    ... class Peak:
    ...     height: float
    ...     samples: np.ndarray
    >>> derive_model(Peak).model_validate(Peak(2.0, np.array([2.0, np.nan]))).model_dump()
    {'height': 2.0, 'samples': [2.0, None]}
    """
    fields = {}
    for name, annotation in typing.get_type_hints(result_type).items():
        if not name.startswith("_") and name not in omit:
            fields[name] = _json_type(annotation)
    required_fields: dict[str, Any] = {name: (annotation, ...) for name, annotation in (fields | json_types).items()}
    model = create_model(
        schema_name or result_type.__name__, __base__=base, __doc__=inspect.getdoc(result_type), **required_fields
    )
    _models[result_type] = model
    return model


def result_fields(result: Any) -> dict[str, Any]:
    """Return the fields of a dataclass or named tuple by name, for a route that adds to them or replaces one."""
    if dataclasses.is_dataclass(result):
        return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    return result._asdict()


def _json_type(annotation: Any) -> Any:
    """Replace the arrays and the result types inside a type annotation with their JSON counterparts."""
    if annotation is np.ndarray:
        return Array
    origin = typing.get_origin(annotation)
    if origin in (UnionType, typing.Union):
        return reduce(operator.or_, map(_json_type, typing.get_args(annotation)))
    if origin in (list, tuple, dict, Results):
        container: Any = list if origin is Results else origin
        return container[tuple(map(_json_type, typing.get_args(annotation)))]
    if origin is not None or not isinstance(annotation, type):
        return annotation
    if issubclass(annotation, Results):  # Such as ``class Differences(Results[Difference])``.
        return _json_type(vars(annotation)["__orig_bases__"][0])
    if dataclasses.is_dataclass(annotation) or hasattr(annotation, "_asdict"):
        return _models.get(annotation) or derive_model(annotation)
    return annotation
