"""Prints distinct mail addresses as fast as a pipe takes them: `addresses COUNT [DOMAIN]`."""

import sys

_BLOCK = 100_000


def main() -> None:
    count, domain = int(float(sys.argv[1])), (sys.argv[2:] or ["a.example"])[0]
    block = bytearray("".join(f"00000.{n:05}@{domain}\n" for n in range(_BLOCK)).encode())
    width = len(block) // _BLOCK
    for number, start in enumerate(range(0, count, _BLOCK)):
        for place, digit in enumerate(b"%05d" % number):
            if block[place] != digit:
                block[place::width] = bytes([digit]) * _BLOCK
        sys.stdout.buffer.write(memoryview(block)[: width * (count - start)])


if __name__ == "__main__":
    main()
