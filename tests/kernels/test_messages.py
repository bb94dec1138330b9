"""The shapes that tidy the messages of logs agree with their reference implementations."""

from hypothesis import example, given
from hypothesis import strategies as st

from streamcli.kernels.buffers import laid_out
from tests.kernels.comparing import agree, text_of

SHAPES = [
    *(("uncoloured", escape) for escape in (b"\x1b", b"#033", b"")),
    *((name, b"") for name in ("postfix_pairs", "audit_pairs", "packet_pairs")),
]
MESSAGES = [
    b"\x1b[1;31mERROR\x1b(B\x1b[m #033[0m \x1b[",
    b'4F2: from=<>, to=<"a b"@c>, message-id=x; status=sent (250 id=1)',
    b"argc=2 a1=612022 msg='op=x (addr=?, res=ok)'\x1dUID=\"root\" key=(null) cmd=6C7300",
    b"DROP:IN=eth0 OUT= SRC=::1 [SRC=::2 DPT=53 ] MTU=1400",
    b'a=" ' * 40,
]
PIECES = (
    *b"\x1b #033 [ ] 0 31; m (B ( ) < > , ; ' \" \\ = a= a1= -".split(),
    *b"status= argc= cmd= IN= [SRC= 20 5C00 F".split(),
    *(b" ", b" OUT=", b"\x1d", b"0123456789abcdef"),
)


@given(st.lists(text_of(*PIECES, most=14), max_size=30))
@example(MESSAGES)
def test_shapes(items):
    for name, argument in SHAPES:
        agree("apply_shape", name, *laid_out(items), argument)
