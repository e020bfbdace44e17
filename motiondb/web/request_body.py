"""Parsing the body of a POST, which is JSON or a form with files, into validated options and a motion."""

from __future__ import annotations

import json
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from fastapi import Depends, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.datastructures import FormData, UploadFile

from motiondb.backend import record_by_id
from motiondb.errors import InputError
from motiondb.present.options import parse_options
from motiondb.search.request import Example, as_example
from motiondb.web import request_models, uploads

if TYPE_CHECKING:
    from motiondb.collection.local import LocalCollection
    from motiondb.database import Database

Options = TypeVar("Options", bound=request_models.Example)

_MULTIPART = "multipart/form-data"
_FORM_TYPES = (_MULTIPART, "application/x-www-form-urlencoded")
_MAX_JSON_BYTES = 2**20
_MAX_FORM_FIELDS = 64


@dataclass(frozen=True)
class RequestBody(Generic[Options]):
    """A request's validated options, and its uploaded files by the names of their form fields."""

    options: Options
    files: Mapping[str, UploadFile]

    @contextmanager
    def read(self, db: Database, *, crop: bool = True) -> Iterator[tuple[LocalCollection, Example]]:
        """Open the latest commit, and yield it with the example: the upload, or a motion of that same commit.

        With ``crop``, the example is only the span from ``start`` to ``end``.
        """
        example = self._read_upload()  # Parsing can be slow, so no transaction is held during it.
        with db._backend.read() as collection:
            if example is None:
                assert self.options.id is not None
                example = as_example(record_by_id(collection, self.options.id))
            yield collection, example.crop(self.options.start, self.options.end) if crop else example

    def verb_options(self) -> dict[str, Any]:
        """Return the options that do not describe the example, as the Python verb takes them."""
        return parse_options(self.options.model_dump(exclude=set(request_models.Example.model_fields)))

    def _read_upload(self) -> Example | None:
        """Read the uploaded recording. Returns None if the request names a stored motion instead."""
        read_options = parse_options(self.options.model_dump(include=set(request_models.ReadOptions.model_fields)))
        if self.options.id is None:
            if "file" not in self.files:
                raise InputError("Give the id of a stored motion, or upload a recording as the form field 'file'.")
            return Example(uploads.read_motion(self.files, read_options))
        unused = [*self.files, *(name for name, value in read_options.items() if value is not None)]
        if unused:
            raise InputError(f"'{unused[0]}' is for an upload, and cannot go with the id of a stored motion.")
        return None


def body_dependency(model: type[Options]) -> Any:
    """Return the FastAPI dependency that gives a route its ``RequestBody[model]``."""

    async def parse(request: Request) -> AsyncIterator[RequestBody[Options]]:
        if not request.headers.get("content-type", "").lower().startswith(_FORM_TYPES):
            yield RequestBody(_validate(model, await _read_json(request)), {})
            return
        async with request.form(max_files=len(uploads.FILE_FIELDS), max_fields=_MAX_FORM_FIELDS) as form:
            fields, files = _split_form(form)
            yield RequestBody(_validate(model, fields), files)

    return Depends(parse)


def body_schema(model: type[request_models.Example]) -> dict[str, Any]:
    """Describe both kinds of body for OpenAPI, which FastAPI cannot do for a body that it does not parse itself."""
    json_schema = model.model_json_schema()
    file_properties = {
        name: {"type": "string", "format": "binary", "description": description}
        for name, description in uploads.FILE_FIELDS.items()
    }
    form_schema = json_schema | {"properties": file_properties | json_schema["properties"]}
    content = {"application/json": {"schema": json_schema}, _MULTIPART: {"schema": form_schema}}
    return {"requestBody": {"required": True, "content": content}}


async def _read_json(request: Request) -> Any:
    text = bytearray()
    async for chunk in request.stream():
        text += chunk
        if len(text) > _MAX_JSON_BYTES:
            raise HTTPException(413, "A JSON body is limited to 1 MiB. Upload a recording as the form field 'file'.")
    try:
        value = json.loads(text)
        json.dumps(value, ensure_ascii=False).encode()  # A lone surrogate is valid JSON, but is not valid Unicode.
    except (ValueError, RecursionError):
        raise InputError('The body must be JSON such as {"id": "walk"}, or a form with the field \'file\'.') from None
    return value


def _split_form(form: FormData) -> tuple[dict[str, Any], dict[str, UploadFile]]:
    """Separate the text fields from the files. A repeated text field becomes a list, and an empty one is left out."""
    fields: dict[str, list[str]] = {}
    files: dict[str, UploadFile] = {}
    for name, value in form.multi_items():
        if isinstance(value, UploadFile):
            if name not in uploads.FILE_FIELDS or name in files:
                allowed = ", ".join(uploads.FILE_FIELDS)
                raise InputError(f"Upload at most one file each as {allowed}, and none as {name!r}.")
            files[name] = value
        elif value and name in uploads.FILE_FIELDS:
            raise InputError(f"'{name}' must be an uploaded file. The server opens no path that a request names.")
        elif value:
            fields.setdefault(name, []).append(value)
    return {name: values[0] if len(values) == 1 else values for name, values in fields.items()}, files


def _validate(model: type[Options], given: object) -> Options:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None
