"""Words: the indices of the factors of a product, from left to right."""

Word = tuple[int, ...]


def canonical(word: Word) -> Word:
    """The first rotation, in dictionary order, of the shortest word that repeats to give this one."""
    length = len(word)
    period = next(k for k in range(1, length + 1) if length % k == 0 and word[k:] == word[: length - k])
    word, least = word[:period], min(word)
    return min(word[k:] + word[:k] for k in range(period) if word[k] == least)


def shown_word(word: Word) -> str:
    letters = [str(letter) if letter < 10**12 else f"~2^{letter.bit_length() - 1}" for letter in word[:24]]
    if len(word) > 24:
        return f"({', '.join(letters[:16])}, … {len(word)} letters)"
    return f"({', '.join(letters)}{',' if len(word) == 1 else ''})"
