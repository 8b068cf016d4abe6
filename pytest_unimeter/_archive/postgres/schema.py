"""The server's tables. A new server gets format 1, and is upgraded like an old one."""

from pytest_unimeter._archive.damage import Suspect, noting_the_old_row, scan
from pytest_unimeter._archive.formats import FORMAT
from pytest_unimeter._archive.postgres.details import DETAILS, column_definitions
from pytest_unimeter._archive.postgres.server import Connection, Server
from pytest_unimeter._archive.postgres.tables import FORMAT_1_ORDER, ServerTables
from pytest_unimeter._archive.rows import ADDED_COLUMNS, CHAIN
from pytest_unimeter._model.errors import ArchiveError


def _added_columns(stored_format: int) -> str:
    return ", ".join(f"ADD {name} {kind}" for name, kind in ADDED_COLUMNS[stored_format].items())


_LONGEST_UPGRADE = 3600
_UPGRADE_LOCK = int.from_bytes(b"unimeter")
_OF_A_LINK = """sequence bigint NOT NULL,
    previous text COLLATE "C" NOT NULL,
    hash text COLLATE "C" NOT NULL UNIQUE,
    body text NOT NULL"""
_FORMAT_1 = f"""
CREATE TABLE format AS SELECT 1 AS version;
CREATE TABLE records (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    serial text NOT NULL,
    attempt integer NOT NULL,
    started timestamptz NOT NULL,
    verdict text NOT NULL,
    bin integer NOT NULL,
    mode text NOT NULL,
    simulated boolean NOT NULL,
    station text NOT NULL,
    part text,
    revision text,
    variant text,
    lot text,
    operator text,
    assets text NOT NULL,
    digest text NOT NULL,
    folder text NOT NULL,
    report text NOT NULL,
    report_hash text NOT NULL,
    {_OF_A_LINK}
);
CREATE INDEX ON records (serial);
CREATE INDEX ON records (started);
CREATE TABLE sources (digest text, name text, content bytea NOT NULL, PRIMARY KEY (digest, name));
"""
_FORMAT_2 = f"""
ALTER TABLE records {_added_columns(2)}, ADD ordered_at timestamptz;
UPDATE records AS own SET ordered_at = {FORMAT_1_ORDER} WHERE {FORMAT_1_ORDER} IS NOT NULL;
CREATE INDEX ON records (coalesce(ordered_at, started));
CREATE TABLE repairs (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    serial text NOT NULL,
    repaired_at timestamptz NOT NULL,
    repaired_by text NOT NULL,
    note text NOT NULL,
    ordered_at timestamptz NOT NULL,
    {_OF_A_LINK}
);
CREATE INDEX ON repairs (serial);
CREATE TABLE attachment_files (sha256 text PRIMARY KEY, content bytea NOT NULL);
UPDATE format SET version = 2;
"""
# Lots are indexed with SP-GiST: a lot may be any text, and a B-tree refuses over 2,700 bytes.
_FORMAT_3 = f"""
ALTER TABLE records {_added_columns(3)};
CREATE INDEX ON records (lower(serial));
CREATE INDEX ON records USING spgist (lot) WHERE lot IS NOT NULL;
CREATE INDEX ON records (id) WHERE misbehaved;
CREATE INDEX ON records (station) WHERE mode = 'reference';
CREATE TABLE voids (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    serial text NOT NULL,
    attempt integer NOT NULL,
    station text NOT NULL,
    started timestamptz NOT NULL,
    voided_at timestamptz NOT NULL,
    voided_by text NOT NULL,
    note text NOT NULL,
    ordered_at timestamptz NOT NULL,
    {_OF_A_LINK}
);
CREATE INDEX ON voids (serial);
CREATE INDEX ON components (serial);
CREATE INDEX ON components (lower(serial));
CREATE INDEX ON components USING spgist (lot) WHERE lot IS NOT NULL;
CREATE TABLE arrivals (
    arrival bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    arrived_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    hash text COLLATE "C" NOT NULL UNIQUE,
    chain text COLLATE "C" NOT NULL,
    sequence bigint NOT NULL
);
CREATE INDEX ON arrivals (chain, sequence);
CREATE TABLE source_hashes (
    digest text, name text, is_kept boolean, sha256 text NOT NULL,
    PRIMARY KEY (digest, name, is_kept)
);
CREATE TABLE suspects (
    sequence bigint NOT NULL,
    hash text COLLATE "C",
    moment timestamptz NOT NULL,
    name text NOT NULL,
    file text DEFAULT '',
    PRIMARY KEY (hash, file)
);
CREATE TABLE stations (
    station text NOT NULL,
    simulated boolean NOT NULL,
    is_running boolean NOT NULL,
    heard_at timestamptz NOT NULL,
    free_bytes bigint NOT NULL,
    calibrations json NOT NULL
);
UPDATE format SET version = 3;
"""
# A station may only insert. So this runs with its owner's rights, to keep one row for each.
_KEEP_THE_LATEST_SIGN = """
DELETE FROM stations
WHERE (station, simulated) = (NEW.station, NEW.simulated) AND heard_at <= NEW.heard_at;
IF EXISTS (SELECT FROM stations WHERE (station, simulated) = (NEW.station, NEW.simulated)) THEN
    RETURN NULL;
END IF"""
_TRIGGERS = [
    ("keep_the_latest_sign", "BEFORE INSERT ON stations", _KEEP_THE_LATEST_SIGN),
    *(
        (f"suspect_{each.name}", f"AFTER UPDATE OR DELETE ON {each.name}", noting_the_old_row(each))
        for each in CHAIN
    ),
]
_TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = 'unimeter'"
_OWNER = """
SELECT relowner::regrole::text, pg_has_role(relowner, 'USAGE')
FROM pg_class WHERE oid = 'unimeter.records'::regclass
"""
# Only version 1.0 gives this name to its connections.
_OLD_PROGRAMS = """
SELECT FROM pg_stat_activity
WHERE datname = current_database() AND application_name = 'unimeter' AND pid <> pg_backend_pid()
"""
_RIGHTS_ON_RECORDS = """
SELECT format('ALTER TABLE %%I OWNER TO %%s', added, relowner::regrole)
FROM pg_class, unnest(%(tables)s::text[]) AS added WHERE oid = 'records'::regclass
UNION ALL
SELECT format(
    'GRANT %%s ON %%I TO %%s', privilege_type, added,
    CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
)
FROM pg_class, aclexplode(relacl), unnest(%(tables)s::text[]) AS added
WHERE oid = 'records'::regclass
"""


def make_ready(server: Server, connection: Connection, patience: float) -> None:
    """Create or upgrade the tables in one transaction, unless they have today's format."""
    with connection.bounded_transaction(patience):
        if server.stored_format(connection) == FORMAT:
            return
    with connection.bounded_transaction(_LONGEST_UPGRADE):
        connection.execute("SELECT pg_advisory_xact_lock(%s)", [_UPGRADE_LOCK])
        found = server.stored_format(connection)  # Another station may have done it meanwhile.
        if found == 0:
            _create(connection)
        elif found == 1 and connection.execute(_OLD_PROGRAMS).fetchall():
            raise ArchiveError(
                f"{server.name} must be upgraded, but an older version of pytest-unimeter is "
                "using it. Stop its `unimeter sync`, and try again."
            )
        if found < FORMAT:
            _upgrade(server, connection, found or 1)


def _create(connection: Connection) -> None:
    # CREATE SCHEMA IF NOT EXISTS needs the right to create one, even where it exists.
    if not connection.execute("SELECT FROM pg_namespace WHERE nspname = 'unimeter'").fetchall():
        connection.execute("CREATE SCHEMA unimeter")
    connection.execute(_FORMAT_1)


def _upgrade(server: Server, connection: Connection, found: int) -> None:
    [(owner, is_owner)] = connection.execute(_OWNER)
    if not is_owner:
        raise ArchiveError(
            f"{server.name} must be upgraded, which only the owner of its tables can do. "
            "Run `unimeter sync` once as that user. Until then, the records wait here."
        )
    old_tables = set(connection.execute(_TABLES))
    suspects = list(scan(ServerTables(connection, found)))  # Before readers are locked out.
    if found == 1:
        connection.execute(_FORMAT_2)
    _add_details(connection)
    connection.execute(_FORMAT_3)
    connection.add_rows("suspects", Suspect._fields, suspects)
    for name, when, statements in _TRIGGERS:
        connection.execute(
            f"""CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
            SET search_path = unimeter, pg_temp AS $$ BEGIN {statements}; RETURN NEW; END $$;
            CREATE TRIGGER {name} {when} FOR EACH ROW EXECUTE FUNCTION {name}();
            REVOKE ALL ON FUNCTION {name} FROM PUBLIC;
            ALTER FUNCTION {name} OWNER TO {owner}"""
        )
    added = [name for (name,) in set(connection.execute(_TABLES)) - old_tables]
    for (statement,) in connection.execute(_RIGHTS_ON_RECORDS, {"tables": added}).fetchall():
        connection.execute(statement)


def _add_details(connection: Connection) -> None:
    for table in DETAILS:
        columns = ", ".join(f"ADD IF NOT EXISTS {each}" for each in column_definitions(table))
        connection.execute(
            f"""CREATE TABLE IF NOT EXISTS {table} (
                record bigint REFERENCES records ON DELETE CASCADE,
                position integer,
                PRIMARY KEY (record, position)
            );
            ALTER TABLE {table} {columns}"""
        )
