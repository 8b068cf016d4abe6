CREATE SCHEMA unimeter;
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
    blame text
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
    body text NOT NULL
);
ALTER TABLE unimeter.records ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME unimeter.records_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE unimeter.sources (
    digest text NOT NULL,
    name text NOT NULL,
    content bytea NOT NULL
);
CREATE TABLE unimeter.steps (
    record bigint NOT NULL,
    "position" integer NOT NULL,
    name text NOT NULL,
    verdict text,
    message text NOT NULL
);
INSERT INTO unimeter.format VALUES (1);
INSERT INTO unimeter.instruments VALUES (1, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.instruments VALUES (2, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.instruments VALUES (3, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.instruments VALUES (4, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.instruments VALUES (5, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.instruments VALUES (6, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.instruments VALUES (7, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.measurements VALUES (1, 1, 'test_wires:CH1', 'scanner', 1, 0.1003, 'ohm', 0.09, 0.11, 'PASS', 1, NULL);
INSERT INTO unimeter.measurements VALUES (2, 1, 'test_wires:CH1', 'scanner', 1, 0.1003, 'ohm', 0.09, 0.11, 'PASS', 1, NULL);
INSERT INTO unimeter.measurements VALUES (3, 1, 'test_wires:CH1', 'scanner', 1, 0.2, 'ohm', 0.09, 0.11, 'HIGH', 0, NULL);
INSERT INTO unimeter.measurements VALUES (4, 1, 'test_wires:CH1', 'scanner', 1, 0.2, 'ohm', 0.09, 0.11, 'HIGH', 0, NULL);
INSERT INTO unimeter.measurements VALUES (5, 1, 'test_sort', 'scanner', NULL, 0.1, 'ohm', 0.09, 0.11, 'PASS', 2, NULL);
INSERT INTO unimeter.measurements VALUES (7, 1, 'test_wires:CH1', 'scanner', 1, 0.1003, 'ohm', 0.09, 0.11, 'PASS', 1, NULL);
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (1, 'CLOCK', 1, '2026-03-01 18:00:00+08', 'PASS', 1, 'production', false, 'EOL-1', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/plant/a', '2026-03-01/100000_CLOCK_1_42cdb4b701.xml', 'cdfa985280d4d43e10d008be6bed4bac95a658d06150a155da051d4c3379835a', 1, '', '531772f96cd88291f5271957c50c9a967c9a1ee5abab58fffe7a6fbaad3f07ad', '{"dut":{"serial":"CLOCK","attempt":1,"variant":null,"lot":null,"operator":null,"simulated":false},"started":"2026-03-01T10:00:00.000000Z","mode":"production","station":"EOL-1","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","verdict":"PASS","seconds":0.25,"instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"properties":{},"measurements":{"count":1,"same":{"name":"test_wires:CH1","module":"test_harness","result":"PASS","unit":"ohm","value":0.1003,"low":0.09,"high":0.11,"bin":1,"instrument":"scanner","channel":1},"each":{}},"steps":[]}');
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (2, 'OWN', 1, '2026-03-01 19:00:00+08', 'PASS', 1, 'production', false, 'EOL-1', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/plant/a', '2026-03-01/110000_OWN_1_7f079ec793.xml', '36c6515463f0e509adbc6fdc067d148c2eccb021a3613acefae25fad85d49397', 2, '531772f96cd88291f5271957c50c9a967c9a1ee5abab58fffe7a6fbaad3f07ad', '55fbe9c9af873f83f2db8033053fa94ca01f89fe38064338f3bf041192a73bc2', '{"dut":{"serial":"OWN","attempt":1,"variant":null,"lot":null,"operator":null,"simulated":false},"started":"2026-03-01T11:00:00.000000Z","mode":"production","station":"EOL-1","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","verdict":"PASS","seconds":0.25,"instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"properties":{"operation":"crimp","nest":"7","logs":"kept","run_id":"R1"},"measurements":{"count":1,"same":{"name":"test_wires:CH1","module":"test_harness","result":"PASS","unit":"ohm","value":0.1003,"low":0.09,"high":0.11,"bin":1,"instrument":"scanner","channel":1},"each":{}},"steps":[]}');
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (3, 'CLOCK', 2, '2026-03-01 17:00:00+08', 'FAIL', 0, 'production', false, 'EOL-1', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/plant/a', '2026-03-01/090000_CLOCK_2_4013246ab0.xml', '52bb2001e1de5c238a6191397938b5712f1bdb972ffcbbb0d496ca91947ccc76', 3, '55fbe9c9af873f83f2db8033053fa94ca01f89fe38064338f3bf041192a73bc2', 'fd7e0e6667d1c873ed946e7c2d810a37038d772ad1793da1f5124d1660aea081', '{"dut":{"serial":"CLOCK","attempt":2,"variant":null,"lot":null,"operator":null,"simulated":false},"started":"2026-03-01T09:00:00.000000Z","mode":"production","station":"EOL-1","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","verdict":"FAIL","seconds":0.25,"instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"properties":{},"measurements":{"count":1,"same":{"name":"test_wires:CH1","module":"test_harness","result":"HIGH","unit":"ohm","value":0.2,"low":0.09,"high":0.11,"instrument":"scanner","channel":1,"message":"CH1 is outside its limits"},"each":{}},"steps":[]}');
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (4, 'BOTH', 1, '2026-03-01 21:00:00+08', 'FAIL', 0, 'production', false, 'EOL-1', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/plant/a', '2026-03-01/130000_BOTH_1_4d26c4a17f.xml', '5c950c686b72cf09094bef39541559530e976c996ad6d01edb82bb1f5c276f87', 4, 'fd7e0e6667d1c873ed946e7c2d810a37038d772ad1793da1f5124d1660aea081', 'f76fc50b434d8dbc2570189fea000fe7f4504083b8d877370cffe96e1adeb7ac', '{"dut":{"serial":"BOTH","attempt":1,"variant":null,"lot":null,"operator":null,"simulated":false},"started":"2026-03-01T13:00:00.000000Z","mode":"production","station":"EOL-1","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","verdict":"FAIL","seconds":0.25,"instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"properties":{},"measurements":{"count":1,"same":{"name":"test_wires:CH1","module":"test_harness","result":"HIGH","unit":"ohm","value":0.2,"low":0.09,"high":0.11,"instrument":"scanner","channel":1,"message":"CH1 is outside its limits"},"each":{}},"steps":[]}');
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (5, '线束7', 1, '2026-03-03 16:00:00+08', 'PASS', 2, 'production', false, 'EOL-1', 'WH-30', 'B', NULL, '=1+1', NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/plant/a', '2026-03-03/080000____7_1_7b506acfcc.xml', 'b863314e127ba61c8f19cff2e28f3791f375a38bf284bbcf6ad7bbdfd4866392', 5, 'f76fc50b434d8dbc2570189fea000fe7f4504083b8d877370cffe96e1adeb7ac', '1432f668a25a5dc916cd04074614c12e4ffd2a567bbbbef5af661b6157dd7628', '{"dut":{"serial":"\u7ebf\u675f\u001d7","attempt":1,"variant":null,"lot":"=1+1","operator":null,"simulated":false},"started":"2026-03-03T08:00:00.000000Z","mode":"production","station":"EOL-1","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","verdict":"PASS","seconds":0.25,"instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"properties":{"firmware":"1.2"},"measurements":{"count":1,"same":{"name":"test_sort","module":"test_harness","result":"PASS","unit":"ohm","value":0.1,"low":0.09,"high":0.11,"bin":2,"bin_name":"grade B","bins":[[0.099,0.0995,"grade A"],[0.0995,null,"grade B"]],"label":"R1","instrument":"scanner","comparator":"on","stated_low":0.089,"stated_high":0.111,"raw":0.103,"temperature":28.0,"coefficient":0.00393,"seconds":0.01},"each":{}},"steps":[]}');
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (6, 'WH000003', 1, '2026-03-04 16:00:00+08', 'ERROR', 0, 'production', false, 'EOL-2', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/plant/a', '2026-03-04/080000_WH000003_1_0d54f76204.xml', 'c4d5188feda2e7e7390ff7e27af5b5f8026459bf09e46bf9cd431e45a2077fee', 6, '1432f668a25a5dc916cd04074614c12e4ffd2a567bbbbef5af661b6157dd7628', '0b4a7d298f86266feced342343fd9dc4d46a3fe551332cd01eb513cd1a5c1bb4', '{"dut":{"serial":"WH000003","attempt":1,"variant":null,"lot":null,"operator":null,"simulated":false},"started":"2026-03-04T08:00:00.000000Z","mode":"production","station":"EOL-2","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","verdict":"ERROR","seconds":0.25,"instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"properties":{},"measurements":{"count":0,"same":{},"each":{}},"steps":[{"position":0,"name":"test_label","module":"test_harness","verdict":"ERROR","message":"no reply","detail":"","seconds":0.0}]}');
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (7, 'BOTH', 1, '2026-03-01 22:00:00+08', 'PASS', 1, 'production', false, 'EOL-2', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/plant/b', '2026-03-01/140000_BOTH_1_041d261540.xml', '569e31f11d4fefe9e5ff3c5a63b144180779f1ea4bbd976c27c2338ceeac6eb3', 1, '', '5bdd4f05d7ac4147f46d1abcab1f512824a740f6468484fe25a030f19b661587', '{"dut":{"serial":"BOTH","attempt":1,"variant":null,"lot":null,"operator":null,"simulated":false},"started":"2026-03-01T14:00:00.000000Z","mode":"production","station":"EOL-2","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","verdict":"PASS","seconds":0.25,"instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"properties":{},"measurements":{"count":1,"same":{"name":"test_wires:CH1","module":"test_harness","result":"PASS","unit":"ohm","value":0.1003,"low":0.09,"high":0.11,"bin":1,"instrument":"scanner","channel":1},"each":{}},"steps":[]}');
INSERT INTO unimeter.sources VALUES ('9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', 'tables/wires.csv', '\x43482c4d617820286dcea9290a312c3131300a');
INSERT INTO unimeter.sources VALUES ('9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', 'unimeter.yaml', '\x706f72743a20247b504f52547d0a');
INSERT INTO unimeter.steps VALUES (6, 1, 'test_label', 'ERROR', 'no reply');
SELECT pg_catalog.setval('unimeter.records_id_seq', 7, true);
ALTER TABLE ONLY unimeter.instruments
    ADD CONSTRAINT instruments_pkey PRIMARY KEY (record, "position");
ALTER TABLE ONLY unimeter.measurements
    ADD CONSTRAINT measurements_pkey PRIMARY KEY (record, "position");
ALTER TABLE ONLY unimeter.records
    ADD CONSTRAINT records_hash_key UNIQUE (hash);
ALTER TABLE ONLY unimeter.records
    ADD CONSTRAINT records_pkey PRIMARY KEY (id);
ALTER TABLE ONLY unimeter.sources
    ADD CONSTRAINT sources_pkey PRIMARY KEY (digest, name);
ALTER TABLE ONLY unimeter.steps
    ADD CONSTRAINT steps_pkey PRIMARY KEY (record, "position");
CREATE INDEX records_serial_idx ON unimeter.records USING btree (serial);
CREATE INDEX records_started_idx ON unimeter.records USING btree (started);
ALTER TABLE ONLY unimeter.instruments
    ADD CONSTRAINT instruments_record_fkey FOREIGN KEY (record) REFERENCES unimeter.records(id) ON DELETE CASCADE;
ALTER TABLE ONLY unimeter.measurements
    ADD CONSTRAINT measurements_record_fkey FOREIGN KEY (record) REFERENCES unimeter.records(id) ON DELETE CASCADE;
ALTER TABLE ONLY unimeter.steps
    ADD CONSTRAINT steps_record_fkey FOREIGN KEY (record) REFERENCES unimeter.records(id) ON DELETE CASCADE;
