-- +goose Up
-- The journal is compacted: a record's new body replaces its old one, under a new seq. A removal has no body.
CREATE TABLE journal (
    seq  INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    body TEXT,
    UNIQUE (kind, name)
) STRICT;

CREATE TABLE audit (
    seq   INTEGER PRIMARY KEY AUTOINCREMENT,
    entry TEXT NOT NULL
) STRICT;
