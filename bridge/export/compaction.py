"""Makes Numba's LLVM IR small enough for a 32-bit microcontroller. No result changes.

Numba returns each result through memory, and computes every index in 64 bits, which takes two
registers there. So each function gets an entry that returns its result, and one that only counts
and indexes does so in 32 bits. Memory keeps its 64-bit words.
"""

import itertools
import re

_HEAD = re.compile(r"^define [^@]*@([\w.$]+)\((.*)\)[^()]*\{$")
_COMPILED = "_ZN"  # begins the name of each function that Numba has compiled, ours or its own
# What needs all 64 bits: the sizes that a user states, a number's own bits, and long constants.
# `int` of an integer, whose name ends in x, may be handed such bits.
_WIDE_NAME = re.compile(r"5c_api|_dimensions|scalar_view|ol_int.*x(\.\d+)?$")
_WIDE_BODY = re.compile(
    r"bitcast .*i64|scalar_view|ptrtoint|inttoptr|[{\[<][^\n%]*i64[^\n%]*[}\]>]"
    r"|(shl|[al]shr) [a-z ]*i64 \S+, (?!\d$|[12]\d$)",
    re.M,
)
_IN_MEMORY = re.compile(r"(?:getelementptr [a-z ]*|alloca )(?:i64|\{[^}]*\}|\[[^\]]*\])(?=,)")
# A test of the sign, such as that of a range that counts down, which LLVM spells with ±2⁶³.
_SIGN = re.compile(
    r"(= icmp [a-z ]*i64 \S+, |= and i64 \S+, (?=-))(-?92233720368547758\d\d)$", re.M
)
_names = itertools.count()


def _needs_64_bits(name: str, body: str) -> bool:
    body = _IN_MEMORY.sub("", _SIGN.sub("", body))
    lines = [line.split("@")[0] for line in body.splitlines() if "i64" in line]
    numbers = (n for line in lines for n in re.findall(r"(?<![\w.%$])-?\d{10,}\b(?!\.)", line))
    long = any(not -(2**31) <= int(number) < 2**31 for number in numbers)
    return long or bool(_WIDE_NAME.search(name) or _WIDE_BODY.search(body))


def _widen_store(match: re.Match[str]) -> str:
    word = f"%word.{next(_names)}"
    return f"  {word} = sext i32 {match[1]} to WORD\n  store WORD {word},"


def _narrow_sign(match: re.Match[str]) -> str:
    bound = int(match[2])
    return f"{match[1]}{bound - (2**63 - 2**31) * (1 if bound > 0 else -1)}"


def _narrow(body: str) -> str:
    """The low half of a word comes first, so a load needs no other address."""
    body = _SIGN.sub(_narrow_sign, body)
    body = re.sub(r"^  store i64 (\S+),", _widen_store, body, flags=re.M)
    body = _IN_MEMORY.sub(lambda match: match[0].replace("i64", "WORD"), body)
    body = re.sub(r"= (mul|shl) [a-z ]*i64", r"= \1 i64", body)  # a random number may wrap
    body = re.sub(r"range\(i64 [^)]*\) ", "", body).replace("i64", "i32").replace("WORD", "i64")
    body = re.sub(r"= (?:trunc|[sz]ext) [a-z ]*i32 (\S+) to i32", r"= bitcast i32 \1 to i32", body)
    return re.sub(rf"@({_COMPILED}[\w.$]+)\(", r"@\1.narrow(", body)


def _call(function: str, given: list[str], wanted: list[str], first: str = "") -> str:
    """With the arguments %a0, %a1... Ends with the line of the call, which has no result yet."""
    casts, arguments = [], [first] if first else []
    for k, (have, want) in enumerate(zip(given, wanted, strict=True)):
        if have != want:
            casts.append(f"  %b{k} = {'sext' if want == 'i64' else 'trunc'} {have} %a{k} to {want}")
        arguments.append(f"{want} %{'a' if have == want else 'b'}{k}")
    return "\n".join([*casts, f"  {function}({', '.join(arguments)})"])


def _parameters(kinds: list[str], *first: str) -> str:
    return ", ".join([*first, *(f"{kind} %a{k}" for k, kind in enumerate(kinds))])


def _rewrite(head: str, body: str, attributes: str, shared: bool) -> str:
    name, listed = _HEAD.match(head).groups()  # type: ignore[union-attr]
    parameters = re.split(r", (?![^(]*\))", listed)[2:]
    wide = [parameter.split()[0] for parameter in parameters]
    narrow = [kind.replace("i64", "i32") for kind in wide]
    own = wide if _needs_64_bits(name, body) else narrow
    stored = re.findall(r"store (ptr null|\w+)[^\n]*, ptr %retptr,", body)
    kind = next((kind for kind in stored if kind != "ptr null"), "void")
    kind = kind if body.count("%retptr") == len(stored) else "tuple"
    if own is narrow:
        body = _narrow(body)
    named = [f"{k} {parameter.split()[-1]}" for k, parameter in zip(own, parameters, strict=True)]
    both = "ptr %retptr", "ptr %excinfo"
    inlined, kept = f"alwaysinline {attributes}", f"{'noinline ' * shared}{attributes}"
    kept = inlined if name.startswith("_ZN5numba") else kept  # so constant arguments fold
    text = (
        f"define internal i32 @{name}.body({', '.join([*both, *named])}) {inlined} {{\n{body}}}\n"
    )
    result = "void" if kind == "tuple" else "i32" if kind == "i64" and own is narrow else kind
    place = ["ptr %r"] if kind == "tuple" else []
    text += f"define internal {result} @{name}.k({_parameters(own, *place)}) {kept} {{\n"
    text += "  %e = alloca ptr\n" + "  %r = alloca i64\n" * (not place)
    text += _call(f"%s = call i32 @{name}.body", own, own, "ptr %r, ptr %e")
    text += (
        "\n  ret void\n}\n"
        if result == "void"
        else f"\n  %v = load {result}, ptr %r\n  ret {result} %v\n}}\n"
    )
    for suffix, given in (("", wide), (".narrow", narrow)):
        text += f"define internal i32 @{name}{suffix}({_parameters(given, *both)}) {inlined} {{\n"
        call = f"{'%v = ' * (result != 'void')}call {result} @{name}.k"
        text += _call(call, given, own, "ptr %retptr" * bool(place)) + "\n"
        if kind == "i64" and result == "i32":
            text += "  %w = sext i32 %v to i64\n  store i64 %w, ptr %retptr\n"
        elif result != "void":
            text += f"  store {result} %v, ptr %retptr\n"
        text += "  ret i32 0\n}\n"
    return text


def compact(module: str, attributes: str) -> str:
    """`module` is the text of a linked one, in which the inner loops are `noinline`."""
    shared = set(re.findall(r"^attributes (#\d+) = .*noinline", module, re.M))

    def rewrite(match: re.Match[str]) -> str:
        head, body = match[1], match[2]
        if f"@{_COMPILED}" not in head:
            return match[0]
        return _rewrite(head, body, attributes, bool(shared & set(head.split())))

    return re.sub(r"^(define [^\n]*)\n(.*?)^\}\n", rewrite, module, flags=re.M | re.S)
