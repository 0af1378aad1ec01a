"""Writ's regular expressions, beside the real RE2. Set WRIT_RE2_SEED for other random ones."""

import json
import os
import random
import subprocess

import pytest
import re2
from writ_dev import DEADLINE, binary, clean_environment

SEED = int(os.environ.get("WRIT_RE2_SEED", "1"))
RANDOM_PATTERNS = 1500

WRITTEN = r"""
^[--/]$ [\p{L}-.] [\w-.] [\d-z] [a-\d] [a-b-c] [+--] [a&&b] [a~~b] [a--b] [[a]] [^] []a] [^]a] [a-]
^[\p{L}\p{N}_]{1,64}$ ^[\pL\pM'-]{2,255}$ (?i)^\p{Lu}{1,200}\b ^é[^\pL]{0,300}$
^(\pL{1,30}\s?){1,9}$ ^.{1,1000}\n.{1,1000}\n.{1,1000}$ ^[\p{Han}\p{Hiragana}]{1,400}$
\C ^\C\C$ \B ^\B a** a*+ a{2}{3} a*?? a{1001} (a{100}){11} (a{2,}){501} a{,3} a{01} a{2,1} {2} * ^*
a{1000000000} a{99999999} \b+ (?i)* a(?i)* a{2}(?i){3} (?) (?-) (?i-) (?-i) (?ii)a (?i-i)a (?x)a
(?U)a+ (?P<a>a)(?P<a>b) (?<a>a) (?P<1é>a) (?P<a.b>a) (?P=a) (?#a) (?=a) (?<!a) ^(a(?i)b|k)$
\8 \1 \12 \0 \08 \101 \777 \x41 \x{110000} \x{d800} [^\x00-\x{d7ff}\x{e000}-\x{10ffff}] \x{} \xg \e
\_ \- \< \é \Z \z \A [\b] [\Q] \E \Qa.\E* \Q\E* a\Q\E* a*\Q\E* \Qa( \u0041 \b{start} \pl \p{Letter}
\p{greek} \p{^Greek} \P{^Greek} \p{Any} \p{Cn} \p{Cs} \pC \PC \p{Zl} \p{Latn} \p{Common} \p \p{L
[[:foo:]] [[:word:]] [[:^alpha:]] [[:a] [[:a]b:]] [:alpha:] (?i)\W (?i)[^\P{Lu}] (?i)[[:upper:]]
"""
CATEGORIES = """Cc Cf Co L Ll Lm Lo Lt Lu M Mc Me Mn N Nd Nl No P Pc Pd Pe Pf Pi Po Ps S Sc Sk Sm So
Z Zl Zp Zs Arabic Cyrillic Han Hiragana Inherited Latin"""
POSIX = "alnum alpha ascii blank cntrl digit graph lower print punct space upper word xdigit"
ANYWHERE = r"""a b k A s é É ß 1 - - . / & ~ ^ , : _ # \d \D \w \W \s \S \pL \PL \p{Lu} \p{^Ll} \pN
\. \- \] \[ \\ \n \x41 \x{e9} \101 \0"""
IN_CLASS = ANYWHERE + r" a-k A-Z --/ -- [ ] [:alpha:] [:^digit:] [: :] \b"
OUTSIDE = ANYWHERE + r" ^ $ \b \B \A \z \C \Q \E | | { } ] (?i) (?m) (?s) (?-i) ( )"
COUNTS = ["*", "+", "?", "*?", "{2}", "{0}", "{1,}", "{0,2}", "{1,3}?", "{,2}"]
# None of these has changed its category between the versions of Unicode that the two have.
CHARACTERS = "abkKAsSzéÉßẞſ\u212a1٣-./&~^,:_#[]{}\\ \n\t\v\0\u0301\u0378\u2028α李€😀\ud7ff\ue000"


def random_pattern(rng, depth=2):
    parts = []
    for _ in range(rng.randint(1, 4)):
        kind = rng.random()
        if kind < 0.35:
            members = "".join(rng.choices(IN_CLASS.split(), k=rng.randint(1, 4)))
            parts.append(rng.choice(["[", "[", "[^"]) + members + "]")
        elif kind < 0.5 and depth:
            opening = rng.choice(["(", "(?:", "(?i:", "(?P<n>", "(?ms:"])
            parts.append(opening + random_pattern(rng, depth - 1) + ")")
        else:
            parts.append(rng.choice(OUTSIDE.split()))
        parts += rng.choices(COUNTS, k=rng.choices([0, 1, 2], [70, 29, 1])[0])
    return "".join(parts)


def in_re2(pattern):
    options = re2.Options()
    options.log_errors = False
    try:
        return re2.compile(pattern, options)
    except re2.error:
        return None


@pytest.fixture(scope="module")
def patterns():
    rng = random.Random(SEED)
    named = [rf"\p{{{name}}}" for name in CATEGORIES.split()]
    named += [f"[[:{name}:]]" for name in POSIX.split()]
    drawn = [rng.choice(["%s", "^(?:%s)$"]) % random_pattern(rng) for _ in range(RANDOM_PATTERNS)]
    # These are too large to compile as they stand.
    large = [rf"^(?:{pattern})\pL{{0,64}}$" for pattern in drawn[:100] if r"\C" not in pattern]
    return list(dict.fromkeys(WRITTEN.split() + named + drawn + large))


def writ(folder, patterns, command, *arguments):
    """Runs a command on a world that has one pattern on each line, from the second on."""
    outputs = [
        f'"{index}": ' + json.dumps(f"context.texts.map(t, t.matches({json.dumps(pattern)}))")
        for index, pattern in enumerate(patterns)
    ]
    (folder / "world.json").write_text(
        '{"org": "o", "domain": "d", "context": {"texts": "list<string>"}, "actions": {"a": '
        '{"rules": [{"id": "r", "when": true, "outcome": "RED", "outputs": {\n'
        + ",\n".join(outputs)
        + "}}]}}}"
    )
    command = [binary("writ"), command, folder, *arguments, "--json"]
    run = subprocess.run(command, env=clean_environment(), capture_output=True, timeout=DEADLINE)
    return json.loads(run.stdout)


def chunks(items):
    return [items[at : at + 200] for at in range(0, len(items), 200)]


def test_writ_objects_to_just_the_patterns_that_re2_refuses(patterns, tmp_path):
    for chunk in chunks(patterns):
        errors = writ(tmp_path, chunk, "check").get("diagnostics", [])
        refused = {chunk[error["line"] - 2] for error in errors}
        rest = [pattern for pattern in chunk if pattern not in refused]
        warnings = writ(tmp_path, rest, "check")["warnings"]
        warned = {rest[it["line"] - 2] for it in warnings if "is not RE2" in it["message"]}
        assert refused | warned == {pattern for pattern in chunk if not in_re2(pattern)}


def test_every_pattern_matches_what_it_matches_in_re2(patterns, tmp_path):
    rng = random.Random(SEED)
    texts = ["", "aéa", "aaa", "a{01}", "a{,3}", "é" * 64, "é" * 65, *CHARACTERS]
    texts += ["".join(rng.choices(CHARACTERS[:24], k=rng.randint(2, 4))) for _ in range(60)]
    (tmp_path / "texts").write_text(json.dumps({"texts": texts}))
    taken = [pattern for pattern in patterns if in_re2(pattern)]
    assert len(taken) > RANDOM_PATTERNS / 2
    wrong = []
    for chunk in chunks(taken):
        decision = writ(tmp_path, chunk, "eval", "a", f"--context=@{tmp_path}/texts")
        for index, pattern in enumerate(chunk):
            theirs, ours = in_re2(pattern), decision["work_frame"]["outputs"][str(index)]
            pairs = zip(texts, ours, strict=True)
            wrong += [(pattern, t) for t, it in pairs if it != bool(theirs.search(t.encode()))]
    assert wrong == []
