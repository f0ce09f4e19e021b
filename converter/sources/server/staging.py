"""The SQLite database that holds what a pull has fetched so far, so that an interrupted pull resumes.

`resources` has each resource's JSON. `edges` has its values for each search parameter. `marks` has what the pull
remembers of its progress, as items with a value under a topic.
"""

import hashlib
import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from converter.fhir.dates import instant
from converter.fhir.jsonio import Json, dumps, loads
from converter.mapping.mapping_set import MappingSet
from converter.sources.server.search_values import search_and_follow_values

_SCHEMA = """
pragma journal_mode = wal;
pragma synchronous = normal;
create table if not exists resources (key text primary key, type text, updated real, json blob);
create index if not exists resources_by_type on resources (type, key);
create table if not exists edges (key text, name text, target text, primary key (key, name, target)) without rowid;
create index if not exists edges_by_target on edges (name, target);
create table if not exists marks (topic text, item text, value text, primary key (topic, item)) without rowid;
"""
_CHUNK = 500
_LAYOUT = 3  # the version of what `edges` and `marks` hold
_WITH_FEWER_EDGES = 2
SEARCHED = "searched"  # Each topic that records a search's progress starts with this.


def key_of(resource: Json) -> str:
    return f"{resource['resourceType']}/{resource.get('id') or hashlib.sha256(dumps(resource)).hexdigest()[:20]}"


class Staging:
    def __init__(self, path: Path, mappings: MappingSet) -> None:
        self._mappings = mappings
        self._db, self._lock = sqlite3.connect(path, check_same_thread=False), threading.Lock()
        self._db.executescript(_SCHEMA)
        layout = self._db.execute("pragma user_version").fetchone()[0]
        if layout == _WITH_FEWER_EDGES:
            self._add_edges()
        elif layout != _LAYOUT:
            # An earlier release asked for less, so its unfinished pull is fetched again.
            self._db.executescript(
                f"delete from resources; delete from edges; delete from marks;pragma user_version = {_LAYOUT};"
            )
        self.count: int = self._db.execute("select count(*) from resources").fetchone()[0]

    def _add_edges(self) -> None:
        """Give what an earlier release fetched the search values that it did not store, so that its pull resumes."""
        with self._db as db:
            for key, data in db.execute("select key, json from resources"):
                pairs = search_and_follow_values(loads(data), self._mappings)
                db.executemany("insert or ignore into edges values (?, ?, ?)", [(key, *pair) for pair in pairs])
            db.execute(f"pragma user_version = {_LAYOUT}")

    def close(self) -> None:
        self._db.close()

    def save(self, resources: Iterable[Json] = (), facts: Iterable[tuple[str, str, str]] = ()) -> None:
        """Store resources and (topic, item, value) facts of progress in one transaction. The newer copy wins."""
        prepared = [
            (key_of(r), r["resourceType"], _updated(r), dumps(r), search_and_follow_values(r, self._mappings))
            for r in resources
        ]
        with self._lock, self._db as db:
            for key, kind, updated, data, pointers in prepared:
                known = db.execute("select updated, json from resources where key = ?", (key,)).fetchone()
                if known and (known[0] > updated or known[1] == data):
                    continue
                self.count += not known
                db.execute("replace into resources values (?, ?, ?, ?)", (key, kind, updated, data))
                if known:
                    db.execute("delete from edges where key = ?", (key,))
                db.executemany("insert into edges values (?, ?, ?)", [(key, *pair) for pair in pointers])
            db.executemany("replace into marks values (?, ?, ?)", facts)

    def remember(self, topic: str, item: str, value: str = "") -> None:
        self.save(facts=[(topic, item, value)])

    def remembered(self, topic: str) -> dict[str, str]:
        with self._lock:
            return dict(self._db.execute("select item, value from marks where topic = ?", (topic,)))

    def forget(self, topic: str) -> None:
        with self._lock, self._db as db:
            db.execute("delete from marks where topic = ?", (topic,))

    def forget_searches(self) -> None:
        with self._lock, self._db as db:
            db.execute("delete from marks where topic like ?", (f"{SEARCHED} %",))

    def has_only_identifiers(self, name: str, of_identifier: str) -> bool:
        """Whether some resource's reference `name` holds an identifier and no id."""
        query = """select 1 from edges as one join edges as other using (key)
            where one.name = ? and +other.name = ? and other.target like '%?%' limit 1"""
        with self._lock:
            return self._db.execute(query, (of_identifier, name)).fetchone() is not None

    def remove(self, keys: Iterable[str]) -> None:
        with self._lock, self._db as db:
            for key in keys:
                db.execute("delete from resources where key = ?", (key,))
                db.execute("delete from edges where key = ?", (key,))

    def of_type(self, kind: str) -> set[str]:
        with self._lock:
            return {key for (key,) in self._db.execute("select key from resources where type = ?", (kind,))}

    def present(self, keys: Iterable[str]) -> set[str]:
        return self._select("select key from resources where key in ({})", [], keys)

    def pointing_at(self, kind: str, name: str, targets: Iterable[str]) -> set[str]:
        """The keys of this type whose search parameter `name` has one of the targets as its value."""
        return {key for key in self.any_pointing_at(name, targets) if key.startswith(f"{kind}/")}

    def any_pointing_at(self, name: str, targets: Iterable[str]) -> set[str]:
        return self._select("select key from edges where name = ? and target in ({})", [name], targets)

    def targets(self, name: str, keys: Iterable[str]) -> set[str]:
        """The values that these resources have for the search parameter `name`."""
        # The plus keeps SQLite on the primary key, not on the index that starts with the name.
        return self._select("select target from edges where +name = ? and key in ({})", [name], keys)

    def all_targets(self, name: str) -> set[str]:
        with self._lock:
            return {
                target for (target,) in self._db.execute("select distinct target from edges where name = ?", (name,))
            }

    def documents(self, kind: str) -> Iterator[tuple[str, bytes]]:
        return self._db.execute("select key, json from resources where type = ? order by key", (kind,))

    def parsed(self, keys: Iterable[str]) -> Iterator[tuple[str, Json]]:
        """Those of these resources that have been fetched, one at a time."""
        for key in sorted(keys):
            with self._lock:
                row = self._db.execute("select json from resources where key = ?", (key,)).fetchone()
            if row:
                yield key, loads(row[0])

    def those_that(self, test: Callable[[bytes], bool], kind: str, keys: set[str]) -> set[str]:
        """The keys of this type whose JSON passes the test."""
        return {key for key, data in self.documents(kind) if key in keys and test(data)} if keys else set()

    def _select(self, query: str, first: list[str], values: Iterable[str]) -> set[str]:
        listed, found = list(values), set[str]()
        with self._lock:
            for start in range(0, len(listed), _CHUNK):
                chunk = listed[start : start + _CHUNK]
                found.update(
                    row[0] for row in self._db.execute(query.format(",".join("?" * len(chunk))), first + chunk)
                )
        return found


def _updated(resource: Json) -> float:
    meta = resource.get("meta")
    return instant(str(meta.get("lastUpdated"))) if isinstance(meta, dict) else float("-inf")
