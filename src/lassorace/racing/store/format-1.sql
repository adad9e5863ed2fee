-- Format 1. A column marked JSON holds JSON text. Nothing here is ever executed or unpickled.

CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    started TEXT NOT NULL,
    finished INTEGER NOT NULL DEFAULT 0,
    version TEXT NOT NULL,
    command TEXT NOT NULL,
    study TEXT NOT NULL,            -- JSON: the arguments of lassorace.run
    solvers TEXT NOT NULL           -- JSON: the solvers' names, in order
);

-- One problem, measured in one sitting on one machine. A race is never changed once written.
CREATE TABLE races (
    id INTEGER PRIMARY KEY,
    run INTEGER NOT NULL REFERENCES runs,
    problem TEXT NOT NULL DEFAULT 'lasso',
    data_fingerprint TEXT NOT NULL,
    n INTEGER NOT NULL,
    p INTEGER NOT NULL,
    stored_values INTEGER NOT NULL,
    sparse INTEGER NOT NULL,
    notices TEXT NOT NULL,          -- JSON
    lam_max REAL NOT NULL,
    lam REAL NOT NULL,              -- the last of lams
    path_points INTEGER NOT NULL,
    lams TEXT NOT NULL,             -- JSON, as are the bounds on f* at each
    lower TEXT NOT NULL,
    upper TEXT NOT NULL,
    certificate_width REAL NOT NULL,
    machine TEXT NOT NULL,          -- JSON
    timeout REAL NOT NULL,
    memory REAL,
    threads INTEGER NOT NULL,
    jobs INTEGER NOT NULL
);
CREATE INDEX races_by_data ON races (data_fingerprint);

-- The races that make up a run's study, under the names that this study gives them.
CREATE TABLE problems (
    run INTEGER NOT NULL REFERENCES runs,
    position INTEGER NOT NULL,
    race INTEGER NOT NULL REFERENCES races,
    dataset TEXT NOT NULL,
    family TEXT NOT NULL,
    lam_ratio REAL,
    PRIMARY KEY (run, position)
);

CREATE TABLE entries (
    race INTEGER NOT NULL REFERENCES races,
    solver TEXT NOT NULL,
    plugin TEXT NOT NULL,
    spec TEXT NOT NULL,
    parameters TEXT NOT NULL,       -- JSON
    fingerprint TEXT NOT NULL,
    versions TEXT NOT NULL,         -- JSON
    unit TEXT NOT NULL,
    blas TEXT NOT NULL,
    path_mode TEXT NOT NULL,
    traceback TEXT NOT NULL,
    warmup_seconds REAL,
    convert_seconds REAL,
    curve_exact INTEGER NOT NULL,
    curve BLOB NOT NULL,            -- little-endian float64 rows of (iteration, seconds, gap)
    PRIMARY KEY (race, solver)
);

CREATE TABLE measurements (
    race INTEGER NOT NULL REFERENCES races,
    solver TEXT NOT NULL,
    target REAL NOT NULL,
    status TEXT NOT NULL,
    message TEXT NOT NULL,
    tol REAL,
    iterations INTEGER,
    iterations_exact INTEGER NOT NULL,
    seconds REAL,
    seconds_low REAL,
    seconds_high REAL,
    peak_memory_mb REAL,
    objective REAL,
    objective_gap REAL,
    nonzeros INTEGER,
    PRIMARY KEY (race, solver, target)
);

CREATE TABLE timings (
    race INTEGER NOT NULL REFERENCES races,
    solver TEXT NOT NULL,
    target REAL NOT NULL,
    process TEXT NOT NULL,
    seconds REAL NOT NULL,          -- the median of the samples
    samples BLOB NOT NULL,          -- little-endian float64 seconds of every timed call
    PRIMARY KEY (race, solver, target, process)
);
