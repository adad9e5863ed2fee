-- What format 3 adds to format 2.

-- The GPUs or other devices that the solver's workers used. Empty for the processor alone.
ALTER TABLE entries ADD COLUMN device TEXT NOT NULL DEFAULT '';

-- JSON: each distinct answer's objective_gap, seconds, targets and scores on the held-out rows.
ALTER TABLE entries ADD COLUMN scored_calls TEXT NOT NULL DEFAULT '[]';
-- JSON: a digest of each metric's code by its name, and by a score's column why some of it is absent.
ALTER TABLE races ADD COLUMN metrics TEXT NOT NULL DEFAULT '{}';
ALTER TABLE races ADD COLUMN score_failures TEXT NOT NULL DEFAULT '{}';

-- K, where the coefficients are p x K, and else 0. An answer's columns then count along their rows, and the K
-- intercepts follow. Classes are in sorted order, and their labels are not stored.
ALTER TABLE races ADD COLUMN responses INTEGER NOT NULL DEFAULT 0;
