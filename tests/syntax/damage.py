"""Seeded damage to text, for fuzzing."""

import re

ODD = [
    *"()[]{}<>\"'\\.,;:@^#%?!=_-&|\n\r\t 0",
    *(
        "\u201c",
        "\ufeff",
        "\u00a0",
        "é",
        "\U0001f600",
        "\u0663",
        "\u00b2",
        '"""',
        "'''",
        ":-",
        "_:b",
    ),
    *("<<", "[]", "()", "9" * 30, "\\u0000", "\\uD800", "\\U00110000", "&x;", "null", "owl:Thing"),
]
PIECE = re.compile(r"[\w:]+|\s+|.", re.DOTALL)


def damaged(text, rng):
    pieces = PIECE.findall(text)
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        at, other = rng.randrange(len(pieces)), rng.randrange(len(pieces))
        match rng.randrange(7):
            case 0:
                pieces[at] = ""
            case 1:
                pieces[at] = rng.choice(ODD)
            case 2:
                pieces.insert(at, rng.choice(ODD))
            case 3:
                pieces[at:at] = pieces[other : other + rng.randrange(1, 9)]
            case 4:
                pieces = pieces[: at + 1]
            case _:
                words = [
                    n for n, piece in enumerate(pieces) if piece[:1].isalnum() or piece[:1] == ":"
                ]
                if words:
                    pieces[rng.choice(words)] = pieces[rng.choice(words)]
    return "".join(pieces)
