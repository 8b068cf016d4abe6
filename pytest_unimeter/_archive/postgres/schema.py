"""The server's tables. A new server gets format 1, and is upgraded like an old one."""

from psycopg.errors import InsufficientPrivilege

from pytest_unimeter._archive.formats import FORMAT
from pytest_unimeter._archive.postgres.details import DETAILS, column_definitions
from pytest_unimeter._archive.postgres.server import FORMAT_1_ORDER, Connection, Server
from pytest_unimeter._archive.sqlite.schema import ADDED_COLUMNS
from pytest_unimeter._model.errors import ArchiveError

_UPGRADE_LOCK = int.from_bytes(b"unimeter")
_FORMAT_1 = """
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
    sequence bigint NOT NULL,
    previous text COLLATE "C" NOT NULL,
    hash text COLLATE "C" NOT NULL UNIQUE,
    body text NOT NULL
);
CREATE INDEX ON records (serial);
CREATE INDEX ON records (started);
CREATE TABLE sources (digest text, name text, content bytea NOT NULL, PRIMARY KEY (digest, name));
"""
_FORMAT_2 = f"""
ALTER TABLE records {" ".join(f"ADD {name} {kind}," for name, kind in ADDED_COLUMNS.items())}
    ADD ordered_at timestamptz;
UPDATE records AS own SET ordered_at = {FORMAT_1_ORDER} WHERE {FORMAT_1_ORDER} IS NOT NULL;
CREATE INDEX ON records (coalesce(ordered_at, started));
CREATE TABLE repairs (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    serial text NOT NULL,
    repaired_at timestamptz NOT NULL,
    repaired_by text NOT NULL,
    note text NOT NULL,
    ordered_at timestamptz NOT NULL,
    sequence bigint NOT NULL,
    previous text COLLATE "C" NOT NULL,
    hash text COLLATE "C" NOT NULL UNIQUE,
    body text NOT NULL
);
CREATE INDEX ON repairs (serial);
CREATE TABLE attachment_files (sha256 text PRIMARY KEY, content bytea NOT NULL);
UPDATE format SET version = 2;
"""
_ADDED_TABLES = ("repairs", "attachment_files", "logs", "tries", "attachments")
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


def make_ready(server: Server, connection: Connection) -> None:
    """Create or upgrade the tables in one transaction, unless they have today's format."""
    if server.stored_format(connection) == FORMAT:
        return
    with connection.transaction():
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
            _upgrade(server, connection)


def _create(connection: Connection) -> None:
    # CREATE SCHEMA IF NOT EXISTS needs the right to create one, even where it exists.
    if not connection.execute("SELECT FROM pg_namespace WHERE nspname = 'unimeter'").fetchall():
        connection.execute("CREATE SCHEMA unimeter")
    connection.execute(_FORMAT_1)


def _upgrade(server: Server, connection: Connection) -> None:
    # While this waits for a long query to end, every other reader waits behind it.
    connection.execute("SET LOCAL lock_timeout = '10s'")
    try:
        connection.execute(_FORMAT_2)
    except InsufficientPrivilege:
        raise ArchiveError(
            f"{server.name} must be upgraded, which only the owner of its tables can do. "
            "Run `unimeter sync` once as that user. Until then, the records wait here."
        ) from None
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
    rights = connection.execute(_RIGHTS_ON_RECORDS, {"tables": list(_ADDED_TABLES)})
    for (statement,) in rights.fetchall():
        connection.execute(statement)
