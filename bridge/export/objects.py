"""From the kernel's LLVM IR to object files, which share their code."""

import inspect
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import msgpack
from llvmlite import ir

from nsocore.c_api import grid, outputs, plain, track, values
from nsocore.machine.cache import kept
from nsocore.machine.compiler.functions import bitcode, linked
from nsocore.machine.compiler.objects import optimize
from nsocore.machine.jit import Kernel, file_digest
from nsocore.machine.reach import digest, reached, whole_key

from .archives import Members
from .compaction import compact
from .targets import Target

PARTS = {"plain": plain, "outputs": outputs, "values": values, "grid": grid, "track": track}
# Each of these brings much code, which a program that does not call it should not link.
_APART = [f"nsocore_step{kind}" for kind in ("", "_outputs", "_lean", "_values")]

_INT, _WORD, _REAL = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_POINTER = _REAL.as_pointer()


def symbols(part: str) -> list[str]:
    return [f"nsocore_{name}" for name in PARTS[part].FUNCTIONS]


def _parameters(kernel: Kernel) -> list[inspect.Parameter]:
    return list(inspect.signature(kernel.function).parameters.values())


def _kernels(parts: list[str]) -> dict[str, Kernel]:
    return {name: getattr(PARTS[part], name) for part in parts for name in PARTS[part].FUNCTIONS}


def _add_shim(module: ir.Module, name: str, kernel: Kernel, target: Target) -> None:
    """Define nsocore_NAME, with C's calling convention."""
    parameters = _parameters(kernel)
    inner = [{int: _WORD, float: _REAL}.get(p.annotation, _POINTER) for p in parameters]
    # Numba's convention: pointers for the result and for an exception come first.
    callee_type = ir.FunctionType(_INT, [_WORD.as_pointer(), _POINTER, *inner])
    callee = ir.Function(module, callee_type, kernel.symbol)
    outer = [
        ir.IntType(target.pointer_bits) if p.name == "size" else _INT if kind is _WORD else kind
        for p, kind in zip(parameters, inner, strict=True)
    ]
    shim = ir.Function(module, ir.FunctionType(_INT, outer), f"nsocore_{name}")
    builder = ir.IRBuilder(shim.append_basic_block())
    arguments = [
        value
        if kind is not _WORD
        else (builder.zext if p.name == "size" else builder.sext)(value, _WORD)
        for p, kind, value in zip(parameters, inner, shim.args, strict=True)
    ]
    returned, exception = builder.alloca(_WORD), builder.alloca(_REAL)
    builder.call(callee, [returned, exception, *arguments])
    builder.ret(builder.trunc(builder.load(returned), _INT))


def _processor(target: Target) -> tuple[str, str, str]:
    if target.triple:
        return target.triple, target.cpu, target.features
    host = "x86_64-w64-windows-gnu" if target.system == "Windows" else llvm.get_process_triple()
    return host, llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _machine(target: Target) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    triple, cpu, features = _processor(target)
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu, features, opt=3, reloc="static" if target.bare_metal else "pic", codemodel="small"
    )


def _parse(text: str, machine: Any, attributes: str) -> Any:
    text = re.sub(r"^target (triple|datalayout) .*$", "", text, flags=re.MULTILINE)
    text = re.sub(r"^(define .*\))(.*?)( \{)?$", rf"\1 {attributes}\2\3", text, flags=re.MULTILINE)
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    return module


def _optimized(target: Target, parts: list[str], machine: Any) -> Any:
    """One module that defines the parts' symbols and keeps all else to itself."""
    shims, public = ir.Module("nsocore"), {name for part in parts for name in symbols(part)}
    # Without nounwind the object would ask for a C++ unwinder.
    attributes = "nounwind optsize minsize" if target.bare_metal else "nounwind"
    if target.system == "Windows":  # GCC and MSVC name their stack probes differently
        attributes += ' uwtable "no-stack-arg-probe"'
    kernels = _kernels(parts)
    for name, kernel in kernels.items():
        _add_shim(shims, name, kernel, target)
    module = _parse(str(shims), machine, attributes)
    text = str(linked([*map(bitcode, reached(kernels.values()))]))
    if target.bare_metal:
        text = text.replace("alwaysinline", "noinline")
    module.link_in(_parse(text, machine, attributes))
    if target.pointer_bits == 32:
        module = llvm.parse_assembly(compact(str(module), attributes))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in public:
            value.linkage = "internal"
    optimize(module, machine)
    return module


def _grouped(calls: dict[str, set[str]], parts: list[str]) -> list[set[str]]:
    """The functions, put together where the same parts of the interface need them."""
    users: dict[str, set[str]] = defaultdict(set)
    entries = {name: name if name in _APART else part for part in parts for name in symbols(part)}
    for entry, user in entries.items():
        waiting = [entry]
        while waiting:
            if user not in users[name := waiting.pop()]:
                users[name].add(user)
                waiting += calls[name]
    groups: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for name, needers in users.items():
        groups[tuple(sorted(needers))].add(name)
    return [groups[key] for key in sorted(groups)]


def compile_objects(target: Target, parts: Iterable[str] = PARTS) -> Members:
    """No function is in two of them, and a program links only those that it needs."""
    chosen = list(parts)
    sources = [file_digest(str(path)) for path in sorted(Path(__file__).parent.glob("*.py"))]
    stated = repr((target, chosen, _processor(target), llvm.llvm_version_info))
    key = digest(stated, whole_key(*_kernels(chosen).values()), *sources)
    members = msgpack.unpackb(kept(key, lambda: msgpack.packb(_compile(target, chosen))))
    return {name: (code, public) for name, (code, public) in members.items()}


def _compile(target: Target, chosen: list[str]) -> Members:
    machine = _machine(target)
    whole = _optimized(target, chosen, machine)
    defined = [function for function in whole.functions if not function.is_declaration]
    for k, function in enumerate(defined):
        if not function.name.startswith("nsocore_"):
            function.name = f"nsocore_internal_{k}"
    texts = {function.name: str(function) for function in defined}
    calls = {name: set(re.findall(r"@(nsocore_\w+)", texts[name])) - {name} for name in texts}
    members: Members = {}
    for k, group in enumerate(_grouped(calls, chosen)):
        module, public = whole.clone(), []
        wanted = {callee for name in calls.keys() - group for callee in calls[name]}
        used = group.union(*map(calls.__getitem__, group))
        for function in module.functions:
            name = function.name
            if name not in calls or (name in group - wanted and "internal" in name):
                continue
            function.linkage = "external" if name in group else "available_externally"
            # On Windows that would be a directive which only MinGW's linker knows.
            hidden = "internal" in name and name in used and target.system != "Windows"
            function.visibility = "hidden" if hidden else "default"
            public += [name] * (name in group)
        for table in module.global_variables:  # each object that reads one has its own copy
            if not table.is_declaration and not any(table.name in texts[name] for name in group):
                table.linkage = "available_externally"
        cleaner = llvm.create_new_module_pass_manager()
        cleaner.add_global_dead_code_eliminate_pass()
        builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options())
        cleaner.run(module, builder)
        members[f"nsocore_{k}"] = bytes(machine.emit_object(module)), public
    return members
