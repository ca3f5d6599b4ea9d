from bridge.__main__ import launch


def main() -> None:
    launch("firmware_sim.cli", "firmware-sim")


if __name__ == "__main__":
    main()
