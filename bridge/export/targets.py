"""The processors that the kernel can be exported for."""

import platform
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Target:
    """An empty triple stands for this machine."""

    triple: str
    cpu: str
    features: str
    compiler: str
    flags: str
    bare_metal: bool = False

    @property
    def system(self) -> str:
        """As CMake names it."""
        known = {"windows": "Windows", "apple": "Darwin", "linux": "Linux", "none": "Generic"}
        return next((known[word] for word in known if word in self.triple), platform.system())

    @property
    def guard(self) -> str:
        """A line of the header that stops a build for a processor that lacks the instructions."""
        if not self.bare_metal:
            return ""
        bit, kind = (8, "double") if self.cpu == "cortex-m7" else (4, "single")
        return (
            f"#if defined(__arm__) && !(defined(__ARM_FP) && (__ARM_FP & {bit}))\n"
            f'#error "this nsocore needs a {kind}-precision FPU ({self.flags}): '
            'export it for your processor"\n#endif\n'
        )

    @property
    def pointer_bits(self) -> int:
        return 32 if self.bare_metal else 64

    def with_soft_abi(self) -> "Target":
        if not self.bare_metal:
            raise ValueError("--float-abi: only the Cortex-M targets have a choice")
        return replace(
            self,
            triple=self.triple.removesuffix("hf"),
            flags=self.flags.replace("=hard", "=softfp"),
        )


def _cortex(cpu: str, fpu: str, features: str) -> Target:
    flags = f"-mcpu={cpu} -mthumb -mfpu={fpu} -mfloat-abi=hard"
    return Target(
        "thumbv7em-unknown-none-eabihf", cpu, features, "arm-none-eabi-gcc", flags, bare_metal=True
    )


TARGETS = {
    "host": Target("", "", "", "cc", ""),
    "x86_64": Target("x86_64-unknown-linux-gnu", "x86-64", "", "cc", ""),
    "windows-x86_64": Target("x86_64-w64-windows-gnu", "x86-64", "", "x86_64-w64-mingw32-gcc", ""),
    "macos-x86_64": Target("x86_64-apple-macosx10.15.0", "core2", "", "cc", "-arch x86_64"),
    "macos-arm64": Target("arm64-apple-macosx11.0.0", "apple-m1", "", "cc", "-arch arm64"),
    "aarch64": Target("aarch64-unknown-linux-gnu", "generic", "", "aarch64-linux-gnu-gcc", ""),
    "cortex-m7": _cortex("cortex-m7", "fpv5-d16", "+fp-armv8d16"),
    "cortex-m4": _cortex("cortex-m4", "fpv4-sp-d16", "+vfp4d16sp"),
}
