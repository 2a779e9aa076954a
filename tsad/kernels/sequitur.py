"""Sequitur, from "Identifying Hierarchical Structure in Sequences: A linear-time algorithm".

The grammar keeps two promises: no pair of neighbouring symbols occurs twice, and every rule is used
at least twice. What recurs in the input ends up deep inside rules; what is rare stays outside.
"""

from collections.abc import Iterable, Iterator

from tsad.types import Span


class _Link:
    """A place in a rule. One without a symbol is a rule's own head, or has been removed."""

    __slots__ = ("after", "before", "symbol")

    def __init__(self, symbol: "int | Rule | None" = None) -> None:
        self.symbol = symbol
        self.before = self.after = self


class Rule(_Link):
    """A ring of symbols, each an input word or another rule."""

    __slots__ = ("uses",)

    def __init__(self) -> None:
        super().__init__()
        self.uses = 0

    def __iter__(self) -> Iterator["int | Rule"]:
        link = self.after
        while link.symbol is not None:
            yield link.symbol
            link = link.after

    def append(self, symbol: "int | Rule | None") -> None:
        link = _Link(symbol)
        _join(self.before, link)
        _join(link, self)
        _count(symbol, 1)


def infer_grammar(words: Iterable[int]) -> Rule:
    """The top rule, which expands to the words."""
    grammar = _Grammar()
    for word in words:
        grammar.add(word)
    return grammar.top


def rule_spans(top: Rule) -> list[Span]:
    """The words that each use of a rule expands to, at any depth."""
    spans, place, open_rules = [], 0, [(0, iter(top))]
    while open_rules:
        symbol = next(open_rules[-1][1], None)
        if symbol is None:
            spans.append((open_rules.pop()[0], place))
        elif isinstance(symbol, Rule):
            open_rules.append((place, iter(symbol)))
        else:
            place += 1
    return spans[:-1]


class _Grammar:
    def __init__(self) -> None:
        self.top = Rule()
        self._pairs: dict[tuple[object, object], _Link] = {}  # Entries may be stale.
        self._unchecked: list[_Link] = []

    def add(self, word: int) -> None:
        self.top.append(word)
        self._unchecked.append(self.top.before.before)
        while self._unchecked:
            self._check(self._unchecked.pop())

    def _check(self, link: _Link) -> None:
        """Note the pair that starts here, or replace it by a rule if it has occurred before."""
        pair = link.symbol, link.after.symbol
        if pair[0] is None or pair[1] is None:
            return
        twin = self._pairs.setdefault(pair, link)
        if twin is link or (twin.symbol, twin.after.symbol) != pair:
            self._pairs[pair] = link
            return
        if twin.after is link or link.after is twin:
            return
        if self._filled_by(link):
            link, twin = twin, link
        if (rule := self._filled_by(twin)) is None:
            rule = Rule()
            rule.append(pair[0])
            rule.append(pair[1])
            self._replace(twin, rule)
        self._replace(link, rule)
        self._pairs[pair] = rule.after
        for part in (rule.after, rule.before):
            if isinstance(part.symbol, Rule) and part.symbol.uses == 1:
                self._dissolve(part, part.symbol)

    def _filled_by(self, link: _Link) -> Rule | None:
        """The rule that consists of just the pair that starts here."""
        head = link.before
        whole = head is link.after.after and head is not self.top
        return head if whole and isinstance(head, Rule) else None

    def _replace(self, link: _Link, rule: Rule) -> None:
        second = link.after
        _count(link.symbol, -1)
        _count(second.symbol, -1)
        rule.uses += 1
        link.symbol, second.symbol = rule, None
        _join(link, second.after)
        # In a run of three equal symbols, the pair that was noted may be the one just broken.
        self._unchecked += link.before.before, link.after, link, link.before

    def _dissolve(self, link: _Link, rule: Rule) -> None:
        """Put a rule's symbols in the one place that still uses it."""
        _join(link.before, rule.after)
        _join(rule.before, link.after)
        link.symbol = None
        self._unchecked += link.before, rule.before


def _join(first: _Link, second: _Link) -> None:
    first.after, second.before = second, first


def _count(symbol: object, change: int) -> None:
    if isinstance(symbol, Rule):
        symbol.uses += change
