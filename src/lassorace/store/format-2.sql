-- What format 2 adds to format 1. A new store is made as format 1, and then migrated like an old one.

ALTER TABLE races ADD COLUMN rules INTEGER NOT NULL DEFAULT 1;
-- The whole spec, with a digest of any penalty weights. `problem` is its name. The bounds on f* are measured
-- from the loss of a perfect fit, which is 0 for every model but poisson.
ALTER TABLE races ADD COLUMN model TEXT NOT NULL DEFAULT 'lasso';
ALTER TABLE measurements ADD COLUMN intercept REAL;
ALTER TABLE measurements ADD COLUMN busy INTEGER NOT NULL DEFAULT 0;

-- JSON: a digest of each library that the solver's workers loaded.
ALTER TABLE entries ADD COLUMN libraries TEXT NOT NULL DEFAULT '{}';
-- Whether its times are those that the solver reported.
ALTER TABLE entries ADD COLUMN self_timed INTEGER NOT NULL DEFAULT 0;

-- JSON: by each entry that this study uses, its name and spec here. NULL where they are the entries' own.
ALTER TABLE problems ADD COLUMN renamed TEXT;

-- For each other table, the sum of its rows' CRC-32.
CREATE TABLE checksums (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
