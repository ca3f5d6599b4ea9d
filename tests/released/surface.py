"""The public surface as plain data, and what a later one has lost of it."""

import dataclasses
import importlib
import inspect
import re

import click

PACKAGES = ("nsocore", "bridge", "firmware_sim")
REQUIRED = "required"
# The reference lists these, and the class's other methods are our own.
LISTED = {"nsocore.problem.problem": ("read", "from_dict", "to_dict", "schema")}


def _parameters(function):
    def default(parameter):
        if parameter.default is parameter.empty:
            return REQUIRED if "VAR" not in parameter.kind.name else None
        plain = isinstance(parameter.default, int | float | str | tuple | None)
        return repr(parameter.default) if plain else None

    function = getattr(function, "py_func", function)
    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p)] for p in parameters]


def _describe(name, value, found):
    if inspect.ismodule(value):
        for member in value.__all__:
            _describe(f"{name}.{member}", getattr(value, member), found)
        return
    found[name] = {}
    if inspect.isclass(value):
        found[name]["bases"] = [base.__name__ for base in value.__mro__[1:]]
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        for member in {*(field.name for field in fields), *_own_members(value)}:
            _describe(f"{name}.{member}", getattr(value, member, None), found)
        if inspect.isfunction(value.__init__) and not hasattr(value, "__members__"):
            found[name]["parameters"] = _parameters(value)
    elif callable(value):
        found[name]["parameters"] = _parameters(value)


def _own_members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith(PACKAGES)]
    special = ("__call__", "__enter__", "__exit__")
    names = [name for base in ours for name in vars(base) if name[0] != "_" or name in special]
    return [name for name in names if name in LISTED.get(kind.__module__, names)]


def _imports():
    """Each public name with the module that defines it, which a pickle names too."""
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            if not inspect.ismodule(value := getattr(package, name)):
                yield f"{value.__module__}:{name}"


def _commands():
    from bridge.cli import main as nsocore_command
    from firmware_sim.cli import main as firmware_sim_command

    for program, group in (("nsocore", nsocore_command), ("firmware-sim", firmware_sim_command)):
        for name, command in group.commands.items():
            yield f"{program} {name}"
            for parameter in command.params:
                for flag in (*parameter.opts, *parameter.secondary_opts):
                    yield f"{program} {name} {flag}"
                    if isinstance(parameter.type, click.Choice):
                        yield from (f"{program} {name} {flag} {c}" for c in parameter.type.choices)


def _options():
    from nsocore.methods import METHODS

    for name, method in METHODS.items():
        for field in dataclasses.fields(method.options_type):
            yield f"{name}: {field.name}={field.default!r}"


def _declarations(header):
    text = " ".join(re.sub(r"/\*.*?\*/", "", header, flags=re.S).split())
    yield from re.findall(r"int nsocore_\w+\(.*?\);", text)
    yield from re.findall(r"typedef struct \{.*?\} \w+;", text)
    yield from re.findall(r"NSOCORE_\w+ = -?\d+", text)
    yield from re.findall(r"#define NSOCORE_\w*[A-Z]\(.*?\)", text)


def current(header):
    from bridge.server.service import Service
    from nsocore import Status

    names = {}
    for package in PACKAGES:
        _describe(package, importlib.import_module(package), names)
    facts = [
        *_commands(),
        *_options(),
        *_declarations(header),
        *(f"status {status} = {status.value}" for status in Status),
        *(f"op {op}" for op in Service()._ops),
    ]
    return {"names": dict(sorted(names.items())), "imports": sorted(_imports()), "facts": facts}


def _broken_calls(old, new):
    """A parameter keeps its name, its place and its default, and none becomes required."""
    places = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if "VAR" in kind:
            if kind not in [other for _, other, _ in new]:
                yield f"*{name} is gone"
        elif name not in places:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and places[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default != REQUIRED and places[name][2] != default:
            yield f"{name} has another default"
    known = {name for name, _, _ in old}
    yield from (f"{n} is required" for n, _, d in new if d == REQUIRED and n not in known)


def losses(released, now):
    lost = [fact for fact in released["facts"] if fact not in now["facts"]]
    for name, old in released["names"].items():
        new = now["names"].get(name)
        if new is None:
            lost.append(name)
            continue
        lost += [f"{name} is no {b}" for b in old.get("bases", ()) if b not in new.get("bases", ())]
        if "parameters" in old:
            broken = _broken_calls(old["parameters"], new.get("parameters", []))
            lost += [f"{name}: {fault}" for fault in broken]
    return lost
