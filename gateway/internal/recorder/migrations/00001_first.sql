-- +goose Up
CREATE TABLE transmission (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    started   INTEGER NOT NULL, -- Unix milliseconds
    call      TEXT    NOT NULL,
    group_id  TEXT    NOT NULL,
    talker    TEXT    NOT NULL,
    emergency INTEGER NOT NULL,
    open      INTEGER NOT NULL, -- it is still being written
    record    TEXT    NOT NULL  -- JSON
);
CREATE INDEX transmission_by_time ON transmission (started);
CREATE INDEX transmission_by_call ON transmission (call);
CREATE INDEX transmission_by_group ON transmission (group_id);
CREATE INDEX transmission_by_talker ON transmission (talker);
CREATE INDEX transmission_open ON transmission (open) WHERE open;

-- A transmission's frames are its chunks, joined in order.
CREATE TABLE chunk (
    seq          INTEGER PRIMARY KEY,
    transmission INTEGER NOT NULL,
    frames       BLOB    NOT NULL
);
CREATE INDEX chunk_by_transmission ON chunk (transmission);
