# Run in a folder that `nsocore export` has filled:  make -f PATH/TO/Makefile controller.elf
SOURCE := $(dir $(lastword $(MAKEFILE_LIST)))
VPATH = $(SOURCE)
include nsocore.mk

controller.elf: controller.c two_mass.c libnsocore.a
probe.elf: probe.c libnsocore.a
probe_all.elf: probe.c libnsocore.a
probe_all.elf: DEFINES = -DALL_KINDS
tune.elf: tune.c libnsocore.a
trim.elf: trim.c libnsocore.a
track.elf: track.c libnsocore.a
oracle.elf: oracle.c two_mass.c frames.c pack.c

%.elf: board.c board.ld
	$(NSOCORE_CC) $(NSOCORE_CFLAGS) -std=c11 -O2 -Wall -Wextra -Werror $(DEFINES) -I. -nostartfiles \
		-Wl,-z,noexecstack -T $(filter %.ld,$^) -o $@ $(filter %.c,$^) $(filter %.a,$^) -lm
