"""The steps by which one kernel, kernels/c/extract_template.c, reads any format of lines.

A program is the number of its steps, each step as five 32-bit words, and then its literal texts.
The words are the operation, the field's number or -1, the flags, and the start and length of the
step's text. In place of a text, a choice or a commit has the step to go to, which is always a later
one.
"""

import struct

STEP = struct.Struct("<5i")
MOST_CHOICES = 8  # open at once
MOST_FIELDS = 1024


class Operation:
    """What a step does. Those from WORD on read a field, and say where it ends."""

    END = 0  # the line ends, or goes on after a blank with fields that we do not know
    MAY_END = 1
    CHOICE = 2  # if what follows fails before its commit, go on elsewhere
    COMMIT = 3
    LITERAL = 4
    BLANKS = 5
    WORD = 6  # up to a space, or one of the three bytes of its text
    NAME = 7  # a word that does not end with a colon
    NUMBER = 8  # digits, points and signs
    LIST = 9  # words with ", " or " : " between them
    TEXT = 10  # up to its text, or without one to the end
    QUOTED = 11  # the same, but a backslash hides the next byte
    CELL = 12  # up to a blank, or between quotes
    TIMESTAMP = 13  # a word that starts with a year, or a month, a day and a clock
    BRACKETS = 14  # a dash, or the structured data of syslog
    REQUEST = 15  # up to three words, without quotes around them
    WORDS = 16  # as many as its text has bytes; the first of those ends the last word
    TAG = 17  # the name of a program in syslog, and not the start of a message
    LONGEST = 18  # up to the last occurrence of the first byte of its text
    TABBED = 19  # up to a tab, or between quotes


class Flag:
    """The bits that say how a step turns the text of its field into a value."""

    DASH_IS_MISSING = 1
    DASH_IS_ZERO = 2
    ESCAPES = 4
    ZEEK = 8  # (empty) is missing too
    NOTHING_FOLLOWS = 16  # of END: the line must end here
