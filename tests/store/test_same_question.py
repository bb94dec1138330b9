"""Which changes to its options leave a saved question the same."""

import shlex

import pytest

from tests.oracles.in_process import streamcli
from tests.running import write


def ran(line):
    write("in", "a,b\n1,2\n5,3\n")
    return streamcli(*shlex.split(line), "in")


@pytest.mark.parametrize(
    ("first", "second", "code"),
    [
        ("count --where 'a > 1'", "count --where a>1", 0),
        ("count --where 'a = 1 and has b'", "count --where '(has b)' --where '`a`==1'", 0),
        ("count --where 'a in (1,2)'", "count --where 'a IN ( 1, 2 )'", 0),
        ("explain 'a > 1'", "explain a>1", 0),
        ("stats -f x --let x=a+b", "stats -f x --let 'x = a + b'", 0),
        ("count --where 'a > 1'", "count --where a>=1", 2),
        ("count --where 'a = 1'", "count --where 'a = \"1\"'", 2),
        ("count --where 'a = \"x y\"'", "count --where 'a = \"x  y\"'", 2),
        ("stats -f x --let x=a-b", "stats -f x --let x=b-a", 2),
    ],
)
def test_only_the_meaning_of_a_condition_or_a_formula_counts(first, second, code):
    assert ran(f"{first} --update one").code == 0
    assert ran(f"{second} --save other").code == 0
    assert code or "different" not in streamcli("merge", "one", "other").err
    assert ran(f"{second} --update one").code == code
    for line, expected in ((first, 0), (second, code)):
        write("job.toml", f"[questions]\nq = '''{line} '''\n")
        assert ran("run job.toml --update job").code == expected


@pytest.mark.parametrize(
    ("question", "code"),
    [
        ("count", 0),
        ("stats -f other", 0),
        ("stats -f x --let x=b", 0),
        ("stats -f x", 2),
        ("top -f y:length", 2),
        ("count --where 'b < x'", 2),
        ("profile", 2),
    ],
)
def test_a_formula_of_a_job_binds_only_the_questions_that_read_it(question, code):
    write("job.toml", f'[questions]\nq = "{question}"\n')
    line = "run job.toml --update s --let other=b --let x=a*{} --let y=x+1"
    assert ran(line.format(2)).code == 0
    assert ran(line.format(3)).code == code
