"""The body of a POST, which is JSON or a form with files, becomes checked options and a motion."""

from __future__ import annotations

import json
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from fastapi import Depends, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.datastructures import FormData, UploadFile

from motiondb.errors import InputError
from motiondb.present.options import parsed
from motiondb.search.request import Example, as_example
from motiondb.web import schemas, uploads

if TYPE_CHECKING:
    from motiondb.database import Database

Options = TypeVar("Options", bound=schemas.Example)

_FORM_TYPES = ("multipart/form-data", "application/x-www-form-urlencoded")
_MOST_JSON_BYTES = 2**20
_MOST_FIELDS = 64


@dataclass(frozen=True)
class Posted(Generic[Options]):
    options: Options
    files: Mapping[str, UploadFile]

    def whole(self, db: Database) -> Example:
        """The stored or uploaded motion."""
        given = self.options
        reading = parsed(given.model_dump(include=set(schemas.Reading.model_fields)))
        if given.id is None and "file" in self.files:
            return Example(uploads.read(self.files, reading))
        if given.id is None:
            raise InputError("Give the id of a stored motion, or upload a recording as the form field 'file'.")
        if extra := [*self.files, *(name for name, value in reading.items() if value is not None)]:
            raise InputError(f"'{extra[0]}' is for an upload, and cannot go with the id of a stored motion.")
        return as_example(db.get(given.id))

    def example(self, db: Database) -> Any:
        """Its span from ``start`` to ``end``."""
        return self.whole(db).crop(self.options.start, self.options.end)

    def request(self) -> dict[str, Any]:
        """The options that are the verb's own, as Python takes them."""
        return parsed(self.options.model_dump(exclude=set(schemas.Example.model_fields)))


def posted(model: type[Options]) -> Any:
    """The dependency that gives a route its ``Posted[model]``."""

    async def parse(request: Request) -> AsyncIterator[Posted[Options]]:
        if not request.headers.get("content-type", "").lower().startswith(_FORM_TYPES):
            yield Posted(_checked(model, await _json(request)), {})
            return
        async with request.form(max_files=len(uploads.FIELDS), max_fields=_MOST_FIELDS) as form:
            fields, files = _split(form)
            yield Posted(_checked(model, fields), files)

    return Depends(parse)


def described(model: type[schemas.Example]) -> dict[str, Any]:
    """The two forms of the body, for the OpenAPI schema."""
    plain = model.model_json_schema()
    files = {name: {"type": "string", "format": "binary", "description": text} for name, text in uploads.FIELDS.items()}
    form = plain | {"properties": files | plain["properties"]}
    content = {"application/json": {"schema": plain}, _FORM_TYPES[0]: {"schema": form}}
    return {"requestBody": {"required": True, "content": content}}


async def _json(request: Request) -> Any:
    text = bytearray()
    async for chunk in request.stream():
        text += chunk
        if len(text) > _MOST_JSON_BYTES:
            raise HTTPException(413, "A JSON body is limited to 1 MiB. Upload a recording as the form field 'file'.")
    try:
        value = json.loads(text)
        json.dumps(value, ensure_ascii=False).encode()  # Half of a surrogate pair is JSON, but is not text.
    except (ValueError, RecursionError):
        raise InputError('The body must be JSON such as {"id": "walk"}, or a form with the field \'file\'.') from None
    return value


def _split(form: FormData) -> tuple[dict[str, Any], dict[str, UploadFile]]:
    """The text fields, of which a repeated one becomes a list and an empty one is left out, and the files."""
    fields: dict[str, list[str]] = {}
    files: dict[str, UploadFile] = {}
    for name, value in form.multi_items():
        if isinstance(value, UploadFile):
            if name not in uploads.FIELDS or name in files:
                raise InputError(f"Upload at most one file each as {', '.join(uploads.FIELDS)}, and none as {name!r}.")
            files[name] = value
        elif value and name in uploads.FIELDS:
            raise InputError(f"'{name}' must be an uploaded file. The server opens no path that a request names.")
        elif value:
            fields.setdefault(name, []).append(value)
    return {name: values[0] if len(values) == 1 else values for name, values in fields.items()}, files


def _checked(model: type[Options], given: Any) -> Options:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None
