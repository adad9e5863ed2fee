-- What format 2 adds to format 1. A new store is made as format 1, and then migrated like an old one.

ALTER TABLE races ADD COLUMN rules INTEGER NOT NULL DEFAULT 1;
ALTER TABLE measurements ADD COLUMN busy INTEGER NOT NULL DEFAULT 0;
