"""The processors that the kernel can be exported for."""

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
    "aarch64": Target("aarch64-unknown-linux-gnu", "generic", "", "aarch64-linux-gnu-gcc", ""),
    "cortex-m7": _cortex("cortex-m7", "fpv5-d16", "+fp-armv8d16"),
    "cortex-m4": _cortex("cortex-m4", "fpv4-sp-d16", "+vfp4d16sp"),
}
