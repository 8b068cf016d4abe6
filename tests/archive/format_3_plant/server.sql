CREATE SCHEMA unimeter;
CREATE FUNCTION unimeter.keep_the_latest_sign() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'unimeter', 'pg_temp'
    AS $$ BEGIN 
DELETE FROM stations
WHERE (station, simulated) = (NEW.station, NEW.simulated) AND heard_at <= NEW.heard_at;
IF EXISTS (SELECT FROM stations WHERE (station, simulated) = (NEW.station, NEW.simulated)) THEN
    RETURN NULL;
END IF; RETURN NEW; END $$;
CREATE FUNCTION unimeter.suspect_records() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'unimeter', 'pg_temp'
    AS $$ BEGIN INSERT INTO suspects (sequence, hash, moment, name) VALUES (OLD.sequence, OLD.hash, OLD.started, 'record ' || OLD.sequence || ' (' || OLD.serial || ', attempt ' || OLD.attempt || ', station ' || OLD.station || ')') ON CONFLICT DO NOTHING; RETURN NEW; END $$;
CREATE FUNCTION unimeter.suspect_repairs() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'unimeter', 'pg_temp'
    AS $$ BEGIN INSERT INTO suspects (sequence, hash, moment, name) VALUES (OLD.sequence, OLD.hash, OLD.repaired_at, 'repair ' || OLD.sequence || ' (' || OLD.serial || ', by ' || OLD.repaired_by || ')') ON CONFLICT DO NOTHING; RETURN NEW; END $$;
CREATE FUNCTION unimeter.suspect_voids() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'unimeter', 'pg_temp'
    AS $$ BEGIN INSERT INTO suspects (sequence, hash, moment, name) VALUES (OLD.sequence, OLD.hash, OLD.voided_at, 'void ' || OLD.sequence || ' (' || OLD.serial || ', by ' || OLD.voided_by || ')') ON CONFLICT DO NOTHING; RETURN NEW; END $$;
CREATE TABLE unimeter.arrivals (
    arrival bigint NOT NULL,
    arrived_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    hash text NOT NULL COLLATE pg_catalog."C",
    chain text NOT NULL COLLATE pg_catalog."C",
    sequence bigint NOT NULL
);
ALTER TABLE unimeter.arrivals ALTER COLUMN arrival ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME unimeter.arrivals_arrival_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE unimeter.attachment_files (
    sha256 text NOT NULL,
    content bytea NOT NULL
);
CREATE TABLE unimeter.attachments (
    record bigint NOT NULL,
    "position" integer NOT NULL,
    name text NOT NULL,
    sha256 text NOT NULL,
    size integer NOT NULL
);
CREATE TABLE unimeter.components (
    record bigint NOT NULL,
    "position" integer NOT NULL,
    name text NOT NULL,
    serial text NOT NULL,
    part text,
    lot text,
    bin integer,
    bin_name text,
    "unique" boolean DEFAULT false NOT NULL
);
CREATE TABLE unimeter.format (
    version integer
);
CREATE TABLE unimeter.instruments (
    record bigint NOT NULL,
    "position" integer NOT NULL,
    name text NOT NULL,
    model text NOT NULL,
    identity text NOT NULL,
    asset text,
    calibration_due text
);
CREATE TABLE unimeter.logs (
    record bigint NOT NULL,
    "position" integer NOT NULL,
    name text NOT NULL,
    value double precision,
    unit text NOT NULL,
    text text
);
CREATE TABLE unimeter.measurements (
    record bigint NOT NULL,
    "position" integer NOT NULL,
    name text NOT NULL,
    instrument text,
    channel integer,
    value double precision,
    unit text NOT NULL,
    low double precision,
    high double precision,
    result text NOT NULL,
    bin integer NOT NULL,
    blame text,
    text text,
    equals text,
    matches text,
    wired_channel integer,
    exclusive text,
    marginal boolean DEFAULT false NOT NULL,
    marginal_low double precision,
    marginal_high double precision,
    fail_bin integer
);
CREATE TABLE unimeter.records (
    id bigint NOT NULL,
    serial text NOT NULL,
    attempt integer NOT NULL,
    started timestamp with time zone NOT NULL,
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
    previous text NOT NULL COLLATE pg_catalog."C",
    hash text NOT NULL COLLATE pg_catalog."C",
    body text NOT NULL,
    operation text,
    nest text,
    load_id text,
    run_id text,
    refused text,
    approved_by text,
    marginal boolean DEFAULT false NOT NULL,
    fail_bin integer,
    ordered_at timestamp with time zone,
    misbehaved boolean DEFAULT false NOT NULL
);
ALTER TABLE unimeter.records ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME unimeter.records_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE unimeter.repairs (
    id bigint NOT NULL,
    serial text NOT NULL,
    repaired_at timestamp with time zone NOT NULL,
    repaired_by text NOT NULL,
    note text NOT NULL,
    ordered_at timestamp with time zone NOT NULL,
    sequence bigint NOT NULL,
    previous text NOT NULL COLLATE pg_catalog."C",
    hash text NOT NULL COLLATE pg_catalog."C",
    body text NOT NULL
);
ALTER TABLE unimeter.repairs ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME unimeter.repairs_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE unimeter.source_hashes (
    digest text NOT NULL,
    name text NOT NULL,
    is_kept boolean NOT NULL,
    sha256 text NOT NULL
);
CREATE TABLE unimeter.sources (
    digest text NOT NULL,
    name text NOT NULL,
    content bytea NOT NULL
);
CREATE TABLE unimeter.stations (
    station text NOT NULL,
    simulated boolean NOT NULL,
    is_running boolean NOT NULL,
    heard_at timestamp with time zone NOT NULL,
    free_bytes bigint NOT NULL,
    calibrations json NOT NULL
);
CREATE TABLE unimeter.steps (
    record bigint NOT NULL,
    "position" integer NOT NULL,
    name text NOT NULL,
    verdict text,
    message text NOT NULL
);
CREATE TABLE unimeter.suspects (
    sequence bigint NOT NULL,
    hash text NOT NULL COLLATE pg_catalog."C",
    moment timestamp with time zone NOT NULL,
    name text NOT NULL,
    file text DEFAULT ''::text NOT NULL
);
CREATE TABLE unimeter.tries (
    record bigint NOT NULL,
    "position" integer NOT NULL,
    name text NOT NULL,
    instrument text,
    channel integer,
    value double precision,
    unit text NOT NULL,
    low double precision,
    high double precision,
    result text NOT NULL,
    bin integer NOT NULL,
    blame text,
    text text,
    equals text,
    matches text,
    wired_channel integer,
    exclusive text,
    marginal boolean DEFAULT false NOT NULL,
    marginal_low double precision,
    marginal_high double precision,
    fail_bin integer
);
CREATE TABLE unimeter.voids (
    id bigint NOT NULL,
    serial text NOT NULL,
    attempt integer NOT NULL,
    station text NOT NULL,
    started timestamp with time zone NOT NULL,
    voided_at timestamp with time zone NOT NULL,
    voided_by text NOT NULL,
    note text NOT NULL,
    ordered_at timestamp with time zone NOT NULL,
    sequence bigint NOT NULL,
    previous text NOT NULL COLLATE pg_catalog."C",
    hash text NOT NULL COLLATE pg_catalog."C",
    body text NOT NULL
);
ALTER TABLE unimeter.voids ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME unimeter.voids_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
INSERT INTO unimeter.arrivals OVERRIDING SYSTEM VALUE VALUES (1, '2026-12-31 09:17:57.075202+08', '8474749593d205af5de68f4d3356960635dbc70afd1158fc77fcddf1ad499cc0', '8474749593d205af5de68f4d3356960635dbc70afd1158fc77fcddf1ad499cc0', 1);
INSERT INTO unimeter.arrivals OVERRIDING SYSTEM VALUE VALUES (2, '2026-12-31 09:17:57.079555+08', '642050cdf055f9453f9f1e09728626841deb1aebc1c319ae27168a3b6b3d64ef', '8474749593d205af5de68f4d3356960635dbc70afd1158fc77fcddf1ad499cc0', 2);
INSERT INTO unimeter.arrivals OVERRIDING SYSTEM VALUE VALUES (3, '2026-12-31 09:17:57.079581+08', '89461679e3116ac1fdbbd15e61beb991a7501951d5870ed44d5bb1e92b4fd515', '8474749593d205af5de68f4d3356960635dbc70afd1158fc77fcddf1ad499cc0', 3);
INSERT INTO unimeter.arrivals OVERRIDING SYSTEM VALUE VALUES (4, '2026-12-31 09:17:57.079591+08', '80d1b5206c27dcef692a7968ec6d6d23a95bdedd15fcdc329911c718d12fc8b8', '8474749593d205af5de68f4d3356960635dbc70afd1158fc77fcddf1ad499cc0', 4);
INSERT INTO unimeter.arrivals OVERRIDING SYSTEM VALUE VALUES (5, '2026-12-31 09:17:57.079601+08', '0bdda97a12e923211523e4c06ef6fe2bc3eaafb473fea12d9bfa55bfb06d466d', '8474749593d205af5de68f4d3356960635dbc70afd1158fc77fcddf1ad499cc0', 5);
INSERT INTO unimeter.arrivals OVERRIDING SYSTEM VALUE VALUES (6, '2026-12-31 09:17:57.07961+08', '40571df6fd72e8e0eeb3eda4b675a5af9626aee945674b19b7066bb74642db55', '8474749593d205af5de68f4d3356960635dbc70afd1158fc77fcddf1ad499cc0', 6);
INSERT INTO unimeter.attachment_files VALUES ('1cbedf6e841f15d0305561c0b984686d6f5e13da729fbac20966ea72601252e3', '\x782c790a302c342e310a36302c332e390a');
INSERT INTO unimeter.attachments VALUES (2, 1, 'discharge.csv', '1cbedf6e841f15d0305561c0b984686d6f5e13da729fbac20966ea72601252e3', 17);
INSERT INTO unimeter.attachments VALUES (3, 1, 'discharge.csv', '1cbedf6e841f15d0305561c0b984686d6f5e13da729fbac20966ea72601252e3', 17);
INSERT INTO unimeter.components VALUES (2, 1, 'cell', 'C1', 'CELL', 'L7', 4, 'R2/V2', true);
INSERT INTO unimeter.components VALUES (2, 2, 'tape', 'REEL 9', NULL, NULL, NULL, NULL, false);
INSERT INTO unimeter.components VALUES (3, 1, 'cell', 'C1', 'CELL', 'L7', 4, 'R2/V2', true);
INSERT INTO unimeter.components VALUES (3, 2, 'tape', 'REEL 9', NULL, NULL, NULL, NULL, false);
INSERT INTO unimeter.format VALUES (3);
INSERT INTO unimeter.instruments VALUES (1, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.instruments VALUES (2, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.instruments VALUES (3, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.instruments VALUES (4, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.measurements VALUES (1, 1, 'test_wires:CH1', 'scanner', 1, 0.1003, 'ohm', 0.09, 0.11, 'PASS', 2, NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, NULL, NULL);
INSERT INTO unimeter.measurements VALUES (1, 2, 'test_wires:CH2', 'scanner', 2, 0.1003, 'ohm', 0.09, 0.11, 'PASS', 2, NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, NULL, NULL);
INSERT INTO unimeter.measurements VALUES (2, 1, 'test_wires:CH1', 'scanner', 1, 0.1003, 'ohm', 0.09, 0.11, 'PASS', 1, NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, NULL, NULL);
INSERT INTO unimeter.measurements VALUES (2, 2, 'test_load:discharge', 'scanner', 1, 0.1003, 'ohm', 0.09, 0.11, 'PASS', 1, NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, NULL, NULL);
INSERT INTO unimeter.measurements VALUES (3, 1, 'test_load:discharge', 'scanner', 1, 0.1003, 'ohm', 0.09, 0.11, 'PASS', 1, NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, NULL, NULL);
INSERT INTO unimeter.measurements VALUES (4, 1, 'test_wires:CH1', 'scanner', 1, 0.1003, 'ohm', 0.09, 0.11, 'PASS', 1, NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, NULL, NULL);
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (1, 'C1', 1, '2026-03-01 16:00:00+08', 'PASS', 4, 'production', false, 'EOL-1', 'CELL', 'B', NULL, 'L7', NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/stations/a', '2026-03-01/080000_C1_1_c31e027cc6.xml', '9afd613ec891d74ecfd5ac3968d701f2eb4190f79cbd15ad3c7b6f2eeb88fabf', 1, '', '8474749593d205af5de68f4d3356960635dbc70afd1158fc77fcddf1ad499cc0', '{"format":3,"dut":{"serial":"C1","attempt":1,"lot":"L7"},"mode":"production","started":"2026-03-01T08:00:00.000000Z","station":"EOL-1","version":"1.0.0","part":"CELL","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"verdict":"PASS","properties":{},"seconds":0.25,"bin_name":"R2/V2","bin":4,"marginal":false,"fail_bin":null,"measurements":{"count":2,"same":{"module":"test_harness","result":"PASS","unit":"ohm","value":0.1003,"low":0.09,"high":0.11,"bin":2,"instrument":"scanner"},"each":{"name":["test_wires:CH1","test_wires:CH2"],"bin_name":["R2","V2"],"bins":[[[0.09,0.1,"R1"],[0.1,0.11,"R2"]],[[0.09,0.1,"V1"],[0.1,0.11,"V2"]]],"channel":[1,2]}},"steps":[]}', NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, '2026-03-01 16:00:00+08', false);
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (2, 'M1', 1, '2026-03-02 16:00:00+08', 'PASS', 1, 'production', false, 'EOL-1', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/stations/a', '2026-03-02/080000_M1_1_43eb943d7b.xml', 'd1b61ca6a903097c48389791748ade1df687660a4f6737a9153d05ea0c6d981d', 2, '8474749593d205af5de68f4d3356960635dbc70afd1158fc77fcddf1ad499cc0', '642050cdf055f9453f9f1e09728626841deb1aebc1c319ae27168a3b6b3d64ef', '{"format":3,"dut":{"serial":"M1","attempt":1},"mode":"production","started":"2026-03-02T08:00:00.000000Z","station":"EOL-1","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"verdict":"PASS","properties":{},"seconds":0.25,"operation":"build","attachments":[{"name":"discharge.csv","sha256":"1cbedf6e841f15d0305561c0b984686d6f5e13da729fbac20966ea72601252e3","size":17}],"route":["build","final"],"components":[{"name":"cell","serial":"C1","part":"CELL","lot":"L7","bin":4,"bin_name":"R2/V2"},{"name":"tape","serial":"REEL 9","unique":false}],"bin":1,"marginal":false,"fail_bin":null,"measurements":{"count":2,"same":{"module":"test_harness","result":"PASS","unit":"ohm","value":0.1003,"low":0.09,"high":0.11,"bin":1,"instrument":"scanner","channel":1},"each":{"name":["test_wires:CH1","test_load:discharge"],"curve":[null,{"samples":"1cbedf6e841f15d0305561c0b984686d6f5e13da729fbac20966ea72601252e3","x_unit":"s","mask":[[0,3.8,null],[60,3.7,4.2]],"worst":[60,3.9]}]}},"steps":[]}', 'build', NULL, NULL, NULL, NULL, NULL, false, NULL, '2026-03-02 16:00:00+08', false);
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (3, 'M2', 1, '2026-03-03 16:00:00+08', 'PASS', 1, 'production', false, 'EOL-1', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/stations/a', '2026-03-03/080000_M2_1_9ab15df50f.xml', '627ad920fb2e9c864efea2ffcb34adee4b082db113b78656d77c1f73ecd6f7f8', 3, '642050cdf055f9453f9f1e09728626841deb1aebc1c319ae27168a3b6b3d64ef', '89461679e3116ac1fdbbd15e61beb991a7501951d5870ed44d5bb1e92b4fd515', '{"format":3,"dut":{"serial":"M2","attempt":1},"mode":"production","started":"2026-03-03T08:00:00.000000Z","station":"EOL-1","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"verdict":"PASS","properties":{},"seconds":0.25,"operation":"build","attachments":[{"name":"discharge.csv","sha256":"1cbedf6e841f15d0305561c0b984686d6f5e13da729fbac20966ea72601252e3","size":17}],"route":["build","final"],"components":[{"name":"cell","serial":"C1","part":"CELL","lot":"L7","bin":4,"bin_name":"R2/V2"},{"name":"tape","serial":"REEL 9","unique":false}],"bin":1,"marginal":false,"fail_bin":null,"measurements":{"count":1,"same":{"name":"test_load:discharge","module":"test_harness","result":"PASS","unit":"ohm","value":0.1003,"low":0.09,"high":0.11,"bin":1,"instrument":"scanner","channel":1,"curve":{"samples":"1cbedf6e841f15d0305561c0b984686d6f5e13da729fbac20966ea72601252e3","x_unit":"s","mask":[[0,3.8,null],[60,3.7,4.2]],"worst":[60,3.9]}},"each":{}},"steps":[]}', 'build', NULL, NULL, NULL, NULL, NULL, false, NULL, '2026-03-03 16:00:00+08', false);
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (4, 'BAD', 1, '2026-03-04 16:00:00+08', 'PASS', 1, 'reference', false, 'EOL-1', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/stations/a', '2026-03-04/080000_BAD_1_74f17a882b.xml', '6183bed0cfc77f4daafc6346e9c9a66f08f1f4dd29497bc3e1780e77c142c9f4', 4, '89461679e3116ac1fdbbd15e61beb991a7501951d5870ed44d5bb1e92b4fd515', '80d1b5206c27dcef692a7968ec6d6d23a95bdedd15fcdc329911c718d12fc8b8', '{"format":3,"dut":{"serial":"BAD","attempt":1},"mode":"reference","started":"2026-03-04T08:00:00.000000Z","station":"EOL-1","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"verdict":"PASS","properties":{},"seconds":0.25,"must_fail":["test_wires:CH1"],"misbehaved":true,"bin":1,"marginal":false,"fail_bin":null,"measurements":{"count":1,"same":{"name":"test_wires:CH1","module":"test_harness","result":"PASS","unit":"ohm","value":0.1003,"low":0.09,"high":0.11,"bin":1,"instrument":"scanner","channel":1},"each":{}},"steps":[]}', NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, '2026-03-04 16:00:00+08', true);
INSERT INTO unimeter.repairs OVERRIDING SYSTEM VALUE VALUES (1, 'M2', '2026-03-11 16:00:00+08', 'Wu', 'new pin', '2026-03-11 16:00:00+08', 6, '0bdda97a12e923211523e4c06ef6fe2bc3eaafb473fea12d9bfa55bfb06d466d', '40571df6fd72e8e0eeb3eda4b675a5af9626aee945674b19b7066bb74642db55', '{"format":3,"serial":"M2","at":"2026-03-11T08:00:00.000000Z","by":"Wu","note":"new pin"}');
INSERT INTO unimeter.source_hashes VALUES ('9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', 'tables/wires.csv', true, '1b7ed795d847faa98a6f812966f554a6d087ef0baeb6f3d8ae6f46a099f335f5');
INSERT INTO unimeter.source_hashes VALUES ('9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', 'unimeter.yaml', true, '50b6f440ca8f1b40925ca18ebaf7df3ac282bf4d11be6dfac1bc54760e5812b1');
INSERT INTO unimeter.sources VALUES ('9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', 'tables/wires.csv', '\x43482c4d617820286dcea9290a312c3131300a');
INSERT INTO unimeter.sources VALUES ('9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', 'unimeter.yaml', '\x706f72743a20247b504f52547d0a');
INSERT INTO unimeter.voids OVERRIDING SYSTEM VALUE VALUES (1, 'M1', 1, 'EOL-1', '2026-03-02 16:00:00+08', '2026-03-10 16:00:00+08', 'Li', 'wrong scan', '2026-03-10 16:00:00+08', 5, '80d1b5206c27dcef692a7968ec6d6d23a95bdedd15fcdc329911c718d12fc8b8', '0bdda97a12e923211523e4c06ef6fe2bc3eaafb473fea12d9bfa55bfb06d466d', '{"format":3,"serial":"M1","attempt":1,"station":"EOL-1","started":"2026-03-02T08:00:00.000000Z","at":"2026-03-10T08:00:00.000000Z","by":"Li","note":"wrong scan"}');
SELECT pg_catalog.setval('unimeter.arrivals_arrival_seq', 6, true);
SELECT pg_catalog.setval('unimeter.records_id_seq', 4, true);
SELECT pg_catalog.setval('unimeter.repairs_id_seq', 1, true);
SELECT pg_catalog.setval('unimeter.voids_id_seq', 1, true);
ALTER TABLE ONLY unimeter.arrivals
    ADD CONSTRAINT arrivals_hash_key UNIQUE (hash);
ALTER TABLE ONLY unimeter.arrivals
    ADD CONSTRAINT arrivals_pkey PRIMARY KEY (arrival);
ALTER TABLE ONLY unimeter.attachment_files
    ADD CONSTRAINT attachment_files_pkey PRIMARY KEY (sha256);
ALTER TABLE ONLY unimeter.attachments
    ADD CONSTRAINT attachments_pkey PRIMARY KEY (record, "position");
ALTER TABLE ONLY unimeter.components
    ADD CONSTRAINT components_pkey PRIMARY KEY (record, "position");
ALTER TABLE ONLY unimeter.instruments
    ADD CONSTRAINT instruments_pkey PRIMARY KEY (record, "position");
ALTER TABLE ONLY unimeter.logs
    ADD CONSTRAINT logs_pkey PRIMARY KEY (record, "position");
ALTER TABLE ONLY unimeter.measurements
    ADD CONSTRAINT measurements_pkey PRIMARY KEY (record, "position");
ALTER TABLE ONLY unimeter.records
    ADD CONSTRAINT records_hash_key UNIQUE (hash);
ALTER TABLE ONLY unimeter.records
    ADD CONSTRAINT records_pkey PRIMARY KEY (id);
ALTER TABLE ONLY unimeter.repairs
    ADD CONSTRAINT repairs_hash_key UNIQUE (hash);
ALTER TABLE ONLY unimeter.repairs
    ADD CONSTRAINT repairs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY unimeter.source_hashes
    ADD CONSTRAINT source_hashes_pkey PRIMARY KEY (digest, name, is_kept);
ALTER TABLE ONLY unimeter.sources
    ADD CONSTRAINT sources_pkey PRIMARY KEY (digest, name);
ALTER TABLE ONLY unimeter.steps
    ADD CONSTRAINT steps_pkey PRIMARY KEY (record, "position");
ALTER TABLE ONLY unimeter.suspects
    ADD CONSTRAINT suspects_pkey PRIMARY KEY (hash, file);
ALTER TABLE ONLY unimeter.tries
    ADD CONSTRAINT tries_pkey PRIMARY KEY (record, "position");
ALTER TABLE ONLY unimeter.voids
    ADD CONSTRAINT voids_hash_key UNIQUE (hash);
ALTER TABLE ONLY unimeter.voids
    ADD CONSTRAINT voids_pkey PRIMARY KEY (id);
CREATE INDEX arrivals_chain_sequence_idx ON unimeter.arrivals USING btree (chain, sequence);
CREATE INDEX components_lot_idx ON unimeter.components USING spgist (lot) WHERE (lot IS NOT NULL);
CREATE INDEX components_lower_idx ON unimeter.components USING btree (lower(serial));
CREATE INDEX components_serial_idx ON unimeter.components USING btree (serial);
CREATE INDEX records_coalesce_idx ON unimeter.records USING btree (COALESCE(ordered_at, started));
CREATE INDEX records_id_idx ON unimeter.records USING btree (id) WHERE misbehaved;
CREATE INDEX records_lot_idx ON unimeter.records USING spgist (lot) WHERE (lot IS NOT NULL);
CREATE INDEX records_lower_idx ON unimeter.records USING btree (lower(serial));
CREATE INDEX records_serial_idx ON unimeter.records USING btree (serial);
CREATE INDEX records_started_idx ON unimeter.records USING btree (started);
CREATE INDEX records_station_idx ON unimeter.records USING btree (station) WHERE (mode = 'reference'::text);
CREATE INDEX repairs_serial_idx ON unimeter.repairs USING btree (serial);
CREATE INDEX voids_serial_idx ON unimeter.voids USING btree (serial);
CREATE TRIGGER keep_the_latest_sign BEFORE INSERT ON unimeter.stations FOR EACH ROW EXECUTE FUNCTION unimeter.keep_the_latest_sign();
CREATE TRIGGER suspect_records AFTER DELETE OR UPDATE ON unimeter.records FOR EACH ROW EXECUTE FUNCTION unimeter.suspect_records();
CREATE TRIGGER suspect_repairs AFTER DELETE OR UPDATE ON unimeter.repairs FOR EACH ROW EXECUTE FUNCTION unimeter.suspect_repairs();
CREATE TRIGGER suspect_voids AFTER DELETE OR UPDATE ON unimeter.voids FOR EACH ROW EXECUTE FUNCTION unimeter.suspect_voids();
ALTER TABLE ONLY unimeter.attachments
    ADD CONSTRAINT attachments_record_fkey FOREIGN KEY (record) REFERENCES unimeter.records(id) ON DELETE CASCADE;
ALTER TABLE ONLY unimeter.components
    ADD CONSTRAINT components_record_fkey FOREIGN KEY (record) REFERENCES unimeter.records(id) ON DELETE CASCADE;
ALTER TABLE ONLY unimeter.instruments
    ADD CONSTRAINT instruments_record_fkey FOREIGN KEY (record) REFERENCES unimeter.records(id) ON DELETE CASCADE;
ALTER TABLE ONLY unimeter.logs
    ADD CONSTRAINT logs_record_fkey FOREIGN KEY (record) REFERENCES unimeter.records(id) ON DELETE CASCADE;
ALTER TABLE ONLY unimeter.measurements
    ADD CONSTRAINT measurements_record_fkey FOREIGN KEY (record) REFERENCES unimeter.records(id) ON DELETE CASCADE;
ALTER TABLE ONLY unimeter.steps
    ADD CONSTRAINT steps_record_fkey FOREIGN KEY (record) REFERENCES unimeter.records(id) ON DELETE CASCADE;
ALTER TABLE ONLY unimeter.tries
    ADD CONSTRAINT tries_record_fkey FOREIGN KEY (record) REFERENCES unimeter.records(id) ON DELETE CASCADE;
REVOKE ALL ON FUNCTION unimeter.keep_the_latest_sign() FROM PUBLIC;
REVOKE ALL ON FUNCTION unimeter.suspect_records() FROM PUBLIC;
REVOKE ALL ON FUNCTION unimeter.suspect_repairs() FROM PUBLIC;
REVOKE ALL ON FUNCTION unimeter.suspect_voids() FROM PUBLIC;
