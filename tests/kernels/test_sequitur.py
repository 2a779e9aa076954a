from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from tsad.kernels.sequitur import Rule, infer_grammar, rule_spans


def expand(symbol):
    if not isinstance(symbol, Rule):
        return [symbol]
    return [word for part in symbol for word in expand(part)]


def rules_of(rule):
    return {rule}.union(*(rules_of(part) for part in rule if isinstance(part, Rule)))


def test_the_worked_case_of_the_paper():
    """abcdbcabcd is S -> C A C, with A -> b c and C -> a A d."""
    spans = rule_spans(infer_grammar(b"abcdbcabcd"))
    assert sorted(spans) == [(0, 4), (1, 3), (4, 6), (6, 10), (7, 9)]


@settings(max_examples=300)
@given(st.lists(st.integers(0, 2), max_size=60), st.integers(1, 4))
def test_the_grammar_keeps_its_promises(words, repeats):
    words = words * repeats
    top = infer_grammar(words)
    assert expand(top) == words

    bodies = {rule: list(rule) for rule in rules_of(top)}
    used = [part for body in bodies.values() for part in body]
    assert all(used.count(rule) >= 2 for rule in bodies if rule is not top)
    first_seen = {}
    for rule, body in bodies.items():
        for place, pair in enumerate(pairwise(body)):
            assert first_seen.setdefault(pair, (rule, place)) in ((rule, place), (rule, place - 1))
