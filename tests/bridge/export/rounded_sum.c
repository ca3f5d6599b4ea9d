/* GCC's software doubles for Arm may round a difference wrongly if the exponents are 33 apart.
   Linked with --wrap, these add the smaller number in two parts, of which the first is exact. */
#include <stdint.h>

#define SIGN (UINT64_C(1) << 63)
#define LOW_BITS ((UINT64_C(1) << 33) - 1)

uint64_t __real___aeabi_dadd(uint64_t, uint64_t);

static int exponent(uint64_t a) { return (int)(a >> 52) & 0x7ff; }

uint64_t __wrap___aeabi_dadd(uint64_t a, uint64_t b) {
    if (exponent(b) > exponent(a)) return __wrap___aeabi_dadd(b, a);
    if (exponent(a) - exponent(b) != 33 || !((a ^ b) & SIGN)) return __real___aeabi_dadd(a, b);
    uint64_t high = b & ~LOW_BITS, low = __real___aeabi_dadd(b, high ^ SIGN);
    return __real___aeabi_dadd(__real___aeabi_dadd(a, high), low);
}

uint64_t __wrap___aeabi_dsub(uint64_t a, uint64_t b) { return __wrap___aeabi_dadd(a, b ^ SIGN); }
