"""Runs a command on a terminal, types `MORTISE_TYPED` once echo is off, and prints the screen."""

import os
import pty
import select
import sys
import termios

child, terminal = pty.fork()
if child == 0:
    os.execv(sys.argv[1], sys.argv[1:])

screen, typed = b"", False
while True:
    if select.select([terminal], [], [], 0.02)[0]:
        try:
            shown = os.read(terminal, 4096)
        except OSError:
            break
        if not shown:
            break
        screen += shown
    elif not typed and not termios.tcgetattr(terminal)[3] & termios.ECHO:
        os.write(terminal, os.environ["MORTISE_TYPED"].encode() + b"\n")
        typed = True

sys.stdout.buffer.write(screen)
sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
