"""Helpers for DataFrames whose text columns are categoricals, with "" for empty, to work once per distinct value."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain, count
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

H = TypeVar("H", bound=Hashable)
Text = pd.Categorical
Array = NDArray[Any]
# With few values in many rows, comparing with each code is faster than indexing by every row.
_FEW, _MANY_ROWS = 16, 1000


def with_codes(codes: Array, dtype: Any) -> Text:
    return pd.Categorical.from_codes(codes, dtype=dtype, validate=False)


def categorical(codes: Array, distinct: Sequence[str]) -> Text:
    """Build the text column `distinct[codes]`. No value may be listed twice in `distinct`."""
    return with_codes(codes, _small_dtype(tuple(distinct)) if len(distinct) <= _FEW else _dtype(distinct))


def _dtype(distinct: Sequence[str]) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(pd.Index(np.array(distinct, dtype=object), dtype=object, copy=False))


# pandas is slow to make a dtype, and most columns have the same few values, such as "" and "Y".
_small_dtype = lru_cache(maxsize=1024)(_dtype)


def coded(codes: Array, values: Sequence[str]) -> Text:
    """Build the text column `values[codes]`. A value may be listed more than once in `values`."""
    distinct, places = numbered(values)
    return categorical(codes if len(distinct) == len(values) else places[codes], distinct)


def numbered(values: Sequence[H]) -> tuple[list[H], Array]:
    """The distinct values, and each value's index among them."""
    index: defaultdict[H, int] = defaultdict(count().__next__)  # Numbers each new value.
    places = np.fromiter(map(index.__getitem__, values), np.int32, len(values))
    return list(index), places


def text(values: Iterable[str]) -> Text:
    distinct, codes = numbered(list(values))
    return categorical(codes, distinct)


def in_order(values: list[str]) -> Text:
    """Build a text column whose categories are sorted. It is made for values of which nearly all differ."""
    order = sorted(range(len(values)), key=values.__getitem__)
    # Made anew in order, they lie side by side in memory, and every later pass over them is several times as fast.
    ordered = np.array("\n".join(map(values.__getitem__, order)).split("\n"), object)
    is_new = np.append(True, ordered[1:] != ordered[:-1])
    codes = np.empty(len(values), np.int32)
    codes[order] = np.cumsum(is_new) - 1
    return categorical(codes, ordered[is_new].tolist())


def constant(value: str, length: int) -> Text:
    return categorical(np.zeros(length, np.int8), [value])


def column(frame: pd.DataFrame, name: str) -> Text:
    """The named text column, or a column of empty texts if the frame lacks it."""
    return frame[name].array if name in frame else constant("", len(frame))


def text_or_numbers(frame: pd.DataFrame, name: str) -> Text | Array:
    """The named column, whether text or numbers, or a column of empty texts if the frame lacks it."""
    values = column(frame, name)
    return values if isinstance(values, Text) else np.asarray(values)


def is_text(frame: pd.DataFrame, name: str) -> bool:
    return isinstance(frame[name].dtype, pd.CategoricalDtype)


def texts(frame: pd.DataFrame) -> dict[str, Text]:
    """The frame's text columns, by name."""
    return {str(name): values.array for name, values in frame.items() if isinstance(values.array, Text)}


def categories(values: Text) -> Array:
    return np.asarray(values.categories, dtype=object)


def strings(values: Text) -> Array:
    return categories(values)[values.codes]  # type: ignore[no-any-return]


def _in_use(values: Text) -> Array:
    codes, kinds = values.codes, len(values.categories)
    if kinds <= _FEW and len(codes) >= _MANY_ROWS:
        return np.array([(codes == code).any() for code in range(kinds)], bool)
    used = np.zeros(kinds, bool)
    used[codes] = True
    return used


def distinct(values: Text) -> list[str]:
    return categories(values)[_in_use(values)].tolist()  # type: ignore[no-any-return]


def each(values: Text, function: Callable[[str], Any], dtype: Any = bool) -> Array:
    """Return `function(value)` for each row, as an array. It is called once for each distinct value."""
    used = _in_use(values)
    results = np.zeros(len(used), dtype)
    results[used] = np.fromiter(map(function, categories(values)[used]), dtype, int(used.sum()))
    return results[values.codes]  # type: ignore[no-any-return]


def equals(values: Text, value: str) -> Array:
    known = values.categories
    return values.codes == (known.get_loc(value) if value in known else -1)  # type: ignore[no-any-return]


def filled(values: Text) -> Array:
    return ~equals(values, "")


def present(frame: pd.DataFrame, name: str) -> Array:
    """Which rows have a value, text or number."""
    return not_missing(text_or_numbers(frame, name))


def not_missing(values: Text | Array) -> Array:
    return filled(values) if isinstance(values, Text) else pd.notna(values)


def rows(frame: pd.DataFrame, *names: str) -> Iterator[tuple[str, ...]]:
    return zip(*(strings(column(frame, name)).tolist() for name in names), strict=True)


def recode(values: Text, function: Callable[[str], str]) -> Text:
    """Replace each value with `function(value)`, which is called once for each distinct value."""
    used = _in_use(values)
    before = categories(values)[used].tolist()
    after = list(map(function, before))
    return values if after == before else coded((np.cumsum(used, dtype=np.int32) - 1)[values.codes], after)


def combine(function: Callable[..., str], *keys: Text | Array) -> Text:
    """Build a text column of `function(*row)` over several columns. It is called once for each distinct row."""
    _, first, inverse = np.unique(key_of(*keys), return_index=True, return_inverse=True)
    arguments = ((strings(key[first]) if isinstance(key, Text) else key[first]).tolist() for key in keys)
    return coded(inverse, list(map(function, *arguments)))


def key_of(*keys: Text | Array) -> Array:
    """Return one integer for each row. Two rows get the same one if they are equal in all of these columns."""
    result, size = np.zeros(len(keys[0]), np.int64), 1
    for key in keys:
        codes = key.codes if isinstance(key, Text) else pd.factorize(key, sort=True, use_na_sentinel=False)[0]
        kinds = int(codes.max(initial=0)) + 1
        if size * kinds >= 2**62:
            uniques, result = np.unique(result, return_inverse=True)
            size = len(uniques)
        result *= kinds
        result += codes
        size *= kinds
    return result


def ranks(values: Text) -> Array:
    """Return an integer for each row that sorts as its text does."""
    listed = categories(values).tolist()
    order = np.array(sorted(range(len(listed)), key=listed.__getitem__), np.int32)
    return np.argsort(order).astype(np.int32)[values.codes]  # type: ignore[no-any-return]


def concat(parts: Sequence[Text]) -> Text:
    if all(part.categories is parts[0].categories for part in parts):
        return with_codes(np.concatenate([part.codes for part in parts]), parts[0].dtype)
    offsets = np.cumsum([0, *(len(part.categories) for part in parts)], dtype=np.int32)
    codes = np.concatenate([part.codes + offset for part, offset in zip(parts, offsets, strict=False)])
    return coded(codes, [value for part in parts for value in categories(part).tolist()])


def choose(mask: Array, chosen: Text | str, otherwise: Text | str) -> Text:
    """Like numpy.where, for text columns."""
    both = [constant(side, len(mask)) if isinstance(side, str) else side for side in (chosen, otherwise)]
    if not mask.any():
        return both[1]
    return concat(both)[np.arange(len(mask)) + np.where(mask, 0, len(mask))]


def frame_of(columns: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(dict(columns), copy=False)


def take(frame: pd.DataFrame, rows: Array | slice) -> pd.DataFrame:
    return frame_of({name: text_or_numbers(frame, name)[rows] for name in frame.columns.tolist()})


def stack(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    stacked: dict[str, Any] = {}
    for name in dict.fromkeys(name for frame in frames for name in frame.columns):
        if is_text(next(frame for frame in frames if name in frame), name):
            stacked[name] = concat([column(frame, name) for frame in frames])
        else:
            parts = [frame[name].to_numpy() if name in frame else np.full(len(frame), np.nan) for frame in frames]
            stacked[name] = np.concatenate(parts)
    return frame_of(stacked)


def from_rows(rows: Sequence[Mapping[str, str]], **numbers: Sequence[int]) -> pd.DataFrame:
    names = dict.fromkeys(chain.from_iterable(rows))
    texts = {name: text([row.get(name, "") for row in rows]) for name in names}
    return frame_of(texts | {name: np.array(values, np.int32) for name, values in numbers.items()})


def plain(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn categoricals into ordinary string columns, for the frames that users get."""
    return pd.DataFrame({name: strings(v.array) if isinstance(v.array, Text) else v for name, v in frame.items()})


def sequence(groups: Array) -> Array:
    """Number the rows 1, 2, 3, starting again wherever the value of `groups` changes."""
    places = np.arange(len(groups))
    starts = np.concatenate([[True], groups[1:] != groups[:-1]])[: len(groups)]
    return places - np.maximum.accumulate(np.where(starts, places, 0)) + 1
