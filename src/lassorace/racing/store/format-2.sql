-- What format 2 adds to format 1. A new store is made as format 1, and then migrated like an old one.

ALTER TABLE races ADD COLUMN rules INTEGER NOT NULL DEFAULT 1;
-- The whole spec, with a digest of any penalty weights. `problem` is its name. The bounds on f* are measured
-- from the loss of a perfect fit, which is 0 for every model but poisson.
ALTER TABLE races ADD COLUMN model TEXT NOT NULL DEFAULT 'lasso';
ALTER TABLE measurements ADD COLUMN intercept REAL;
ALTER TABLE measurements ADD COLUMN busy INTEGER NOT NULL DEFAULT 0;

-- A digest of the dataset's true coefficients, or empty, and how near each answer is to them.
ALTER TABLE races ADD COLUMN truth TEXT NOT NULL DEFAULT '';
ALTER TABLE measurements ADD COLUMN support_precision REAL;
ALTER TABLE measurements ADD COLUMN support_recall REAL;
ALTER TABLE measurements ADD COLUMN coef_error REAL;
ALTER TABLE races ADD COLUMN keep_coefs INTEGER NOT NULL DEFAULT 0;
-- Little-endian rows of (uint32 path point, uint32 column, float64 value). Column p is the intercept.
ALTER TABLE measurements ADD COLUMN answer BLOB;

-- JSON: what each dataset is, and each solver's known faults.
ALTER TABLE runs ADD COLUMN descriptions TEXT NOT NULL DEFAULT '{}';

-- JSON: a digest of each library that the solver's workers loaded.
ALTER TABLE entries ADD COLUMN libraries TEXT NOT NULL DEFAULT '{}';
-- Whether its times are those that the solver reported.
ALTER TABLE entries ADD COLUMN self_timed INTEGER NOT NULL DEFAULT 0;

-- JSON: by each entry that this study uses, its name and spec here. NULL where they are the entries' own.
ALTER TABLE problems ADD COLUMN renamed TEXT;

-- For each other table, the sum of its rows' CRC-32.
CREATE TABLE checksums (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
