"""Everything that a program can depend on, a line each. ``python -m tests.compatibility.surface`` records additions."""

import importlib
import inspect
import tempfile
from pathlib import Path

import typer.main

import motiondb
from motiondb import Stream
from motiondb.analysis.annotation import Annotation
from motiondb.analysis.comparison import results as compared
from motiondb.analysis.duplicates import Pair
from motiondb.analysis.evaluation import Miss
from motiondb.analysis.outliers import Outlier
from motiondb.body.gaps import Gap
from motiondb.cli import app
from motiondb.engine.evaluation import Evaluation
from motiondb.engine.loader import Report
from motiondb.learn.classifiers import _CLASSIFIERS as CLASSIFIERS
from motiondb.learn.recipe import Recipe
from motiondb.learn.scores import Comparison, Rejection, Scores
from motiondb.learn.streaming import Decision, Listener
from motiondb.motion import Event
from motiondb.phases import Cycle
from motiondb.search.results import Guess, Hit, Predictability, Record, Span
from motiondb.signatures import registry
from motiondb.store.entries import Entry
from motiondb.web.app import create
from motiondb.web.guards import Access

RECORD = Path(__file__).with_name("surface.txt")
PACKAGES = [
    "",
    ".body",
    ".cluster",
    ".emg",
    ".errors",
    ".features",
    ".index",
    ".learn",
    ".plot",
    ".signatures",
    ".simulate",
]
RESULTS = [Comparison, Decision, Entry, Evaluation, Gap, Guess, Hit, Record, Rejection, Report, Scores, Span, Stream]
RESULTS += [Annotation, Cycle, Event, Miss, Outlier, Pair, Predictability]
RESULTS += [compared.Comparison, compared.Curve, compared.Difference, compared.Measure]
OPENED = (motiondb.Database, motiondb.cluster.ShardedDatabase, motiondb.index.Index, motiondb.learn.Recogniser)


def lines():
    found = set()
    for package in PACKAGES:
        module = importlib.import_module(f"motiondb{package}")
        for name in getattr(module, "__all__", None) or [name for name in vars(module) if name[0] != "_"]:
            found.update(of_object(f"{module.__name__}.{name}", getattr(module, name)))
    for result in RESULTS:
        fields = getattr(result, "_fields", None) or result.__dataclass_fields__
        found.update(f"result {result.__name__}.{name}" for name in fields if name[0] != "_")
    found.update(of_object("result Listener.push", Listener.push))
    found.update(f"setting {name}" for name in vars(Recipe()))
    for name in CLASSIFIERS:
        found.update(f"classifier {name} {option}" for option in ["", *motiondb.learn.classifier(name).get_params()])
    with tempfile.TemporaryDirectory() as folder, motiondb.open(folder) as db:
        found.update(f"result info {name}" for name in db.info())
    for name in registry.NAMES:
        found.update(f"encoder {name} {option}" for option in vars(registry.create(name, {})))
    for name in motiondb.index.NAMES:
        found.update(f"index {name} {option}" for option in ["", *motiondb.index.build(name, [[0]]).params])
    for name, command in typer.main.get_command(app).commands.items():
        for position, parameter in enumerate(command.params):
            flags = [flag for flag in parameter.opts + parameter.secondary_opts if flag[0] == "-"]
            found.update(f"command {name} {flag}" for flag in flags or [f"argument {position}"])
    return {line.strip() for line in (*found, *routes())}


def of_object(name, value):
    yield name
    if inspect.isfunction(value):
        yield from of_parameters(name, value)
    elif inspect.isclass(value) and not issubclass(value, BaseException):
        if value not in OPENED:  # Those come from a function, not from their constructors.
            yield from of_parameters(name, value)
        for member, each in vars(value).items():
            if member[0] != "_" and not member.startswith("set_"):
                yield from of_object(f"{name}.{member}", each)


def of_parameters(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self":
            place = f" at {position}" if parameter.kind < parameter.VAR_POSITIONAL else ""
            yield f"{name}({parameter.name}{'' if parameter.default is parameter.empty else '='}){place}"


def routes():
    with tempfile.TemporaryDirectory() as folder, motiondb.open(folder) as db:
        schema = create(db, Access()).openapi()
    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {path}"
            yield route
            yield from (f"{route} ?{parameter['name']}" for parameter in operation.get("parameters", []))
            for kind, body in operation.get("requestBody", {}).get("content", {}).items():
                yield from (f"{route} {kind} {field}" for field in body["schema"].get("properties", []))
    for name, shape in schema["components"]["schemas"].items():
        yield from (f"schema {name}.{field}" for field in shape.get("properties", []))


if __name__ == "__main__":
    recorded = RECORD.read_text().splitlines() if RECORD.exists() else []
    RECORD.write_text("".join(f"{line}\n" for line in sorted(lines().union(recorded))))
