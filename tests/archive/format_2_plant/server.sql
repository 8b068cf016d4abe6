CREATE SCHEMA unimeter;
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
    ordered_at timestamp with time zone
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
INSERT INTO unimeter.attachment_files VALUES ('40aff2e9d2d8922e47afd4648e6967497158785fbd1da870e7110266bf944880', '\x000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f202122232425262728292a2b2c2d2e2f303132333435363738393a3b3c3d3e3f404142434445464748494a4b4c4d4e4f505152535455565758595a5b5c5d5e5f606162636465666768696a6b6c6d6e6f707172737475767778797a7b7c7d7e7f808182838485868788898a8b8c8d8e8f909192939495969798999a9b9c9d9e9fa0a1a2a3a4a5a6a7a8a9aaabacadaeafb0b1b2b3b4b5b6b7b8b9babbbcbdbebfc0c1c2c3c4c5c6c7c8c9cacbcccdcecfd0d1d2d3d4d5d6d7d8d9dadbdcdddedfe0e1e2e3e4e5e6e7e8e9eaebecedeeeff0f1f2f3f4f5f6f7f8f9fafbfcfdfeff');
INSERT INTO unimeter.attachment_files VALUES ('e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855', '\x');
INSERT INTO unimeter.attachments VALUES (2, 1, '../photo.jpg', '40aff2e9d2d8922e47afd4648e6967497158785fbd1da870e7110266bf944880', 256);
INSERT INTO unimeter.attachments VALUES (2, 2, 'CON', 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855', 0);
INSERT INTO unimeter.format VALUES (2);
INSERT INTO unimeter.instruments VALUES (1, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.instruments VALUES (2, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.instruments VALUES (3, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.instruments VALUES (4, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.instruments VALUES (5, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.instruments VALUES (6, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.instruments VALUES (7, 1, 'scanner', 'UT3515-S30', 'UNI-T,UT3515,1.0', 'M-17', '2027-03-01');
INSERT INTO unimeter.logs VALUES (2, 1, 'humidity', 41.5, '%', NULL);
INSERT INTO unimeter.logs VALUES (2, 2, 'note', NULL, '', '=2+2');
INSERT INTO unimeter.logs VALUES (2, 3, 'note', NULL, '', '再');
INSERT INTO unimeter.measurements VALUES (1, 1, 'test_wires:CH1', 'scanner', 1, 0.2, 'ohm', 0.09, 0.11, 'HIGH', 0, NULL, NULL, NULL, NULL, 8, 'high', false, NULL, NULL, 12);
INSERT INTO unimeter.measurements VALUES (1, 2, 'firmware', NULL, NULL, NULL, '', NULL, NULL, 'MISMATCH', 0, NULL, '1.2 <b>', NULL, '1\.\d', NULL, NULL, false, NULL, NULL, NULL);
INSERT INTO unimeter.measurements VALUES (2, 1, 'test_wires:CH1', 'scanner', 1, 0.109, 'ohm', 0.09, 0.11, 'PASS', 1, NULL, NULL, NULL, NULL, 8, NULL, true, 0.092, 0.108, NULL);
INSERT INTO unimeter.measurements VALUES (2, 2, 'firmware', NULL, NULL, NULL, '', NULL, NULL, 'PASS', 1, NULL, '=1.2', '=1.2', NULL, NULL, NULL, false, NULL, NULL, NULL);
INSERT INTO unimeter.measurements VALUES (4, 1, 'test_wires:CH1', 'scanner', 1, 0.1003, 'ohm', 0.09, 0.11, 'PASS', 2, NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, NULL, NULL);
INSERT INTO unimeter.measurements VALUES (4, 2, 'test_wires:CH2', 'scanner', 2, 0.1003, 'ohm', 0.09, 0.11, 'PASS', 2, NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, NULL, NULL);
INSERT INTO unimeter.measurements VALUES (5, 1, 'test_wires:CH1', 'scanner', 1, 0.1003, 'ohm', 0.09, 0.11, 'PASS', 1, NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, NULL, NULL);
INSERT INTO unimeter.measurements VALUES (6, 1, 'test_wires:CH1', 'scanner', 1, 0.1003, 'ohm', 0.09, 0.11, 'PASS', 1, NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, NULL, NULL);
INSERT INTO unimeter.measurements VALUES (7, 1, 'test_wires:CH1', 'scanner', 1, 0.1003, 'ohm', 0.09, 0.11, 'PASS', 1, NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, NULL, NULL);
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (1, 'R1', 1, '2026-03-01 16:00:00+08', 'FAIL', 0, 'production', false, 'EOL-1', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/stations/a', '2026-03-01/080000_R1_1_55ffa6228c.xml', '1dea3f1ce5feea1da9244c8c415905cedef5f116eac33ace233067f11ff9518d', 1, '', '87f00193418c129ef48cff1f6c784863c28f9c91052f78f6393b8011ac9b4d9d', '{"format":2,"dut":{"serial":"R1","attempt":1,"nest":"B"},"mode":"production","started":"2026-03-01T08:00:00.000000Z","station":"EOL-1","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"verdict":"FAIL","properties":{},"seconds":0.25,"operation":"final","after":["continuity","hipot"],"load_id":"load-1","run_id":"run-1","approved_by":"Li","bin":0,"marginal":false,"fail_bin":12,"measurements":{"count":2,"same":{"module":"test_harness"},"each":{"name":["test_wires:CH1","firmware"],"result":["HIGH","MISMATCH"],"unit":["ohm",""],"value":[0.2,null],"low":[0.09,null],"high":[0.11,null],"instrument":["scanner",null],"channel":[1,null],"message":["CH1 is outside its limits","firmware is 1.2 <b>"],"text":[null,"1.2 <b>"],"matches":[null,"1\\.\\d"],"wired_channel":[8,null],"exclusive":["high",null],"fail_bin":[12,null]}},"steps":[]}', 'final', 'B', 'load-1', 'run-1', NULL, 'Li', false, 12, '2026-03-01 16:00:00+08');
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (2, 'R1', 2, '2026-03-03 16:00:00+08', 'PASS', 1, 'production', false, 'EOL-1', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/stations/a', '2026-03-03/080000_R1_2_3f798886ae.xml', '97db9a8b063758497d948f45da8fbbea2a08a81f5dfd1f88915aa0527dc6b112', 3, 'e7921303d4f260c4034ed055f84b2325d87f0284f9bdfb5c58d48cfc8754b667', '632f5c0d08e6b52c18160012b64a869c9eba195420a72000da63dae8145dc659', '{"format":2,"dut":{"serial":"R1","attempt":2,"nest":"B"},"mode":"production","started":"2026-03-03T08:00:00.000000Z","station":"EOL-1","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"verdict":"PASS","properties":{},"seconds":0.25,"operation":"final","after":["continuity","hipot"],"load_id":"load-2","run_id":"run-1","approved_by":"Li","logs":[{"name":"humidity","value":41.5,"unit":"%"},{"name":"note","text":"=2+2"},{"name":"note","text":"\u518d"}],"tries":{"count":2,"same":{"name":"test_wires:CH1","module":"test_harness","unit":"ohm","low":0.09,"high":0.11,"instrument":"scanner","channel":1,"message":"CH1 is outside its limits"},"each":{"result":["OVERLOAD","HIGH"],"value":[null,0.3]}},"attachments":[{"name":"../photo.jpg","sha256":"40aff2e9d2d8922e47afd4648e6967497158785fbd1da870e7110266bf944880","size":256},{"name":"CON","sha256":"e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855","size":0}],"bin":1,"marginal":true,"fail_bin":null,"measurements":{"count":2,"same":{"module":"test_harness","result":"PASS","bin":1},"each":{"name":["test_wires:CH1","firmware"],"unit":["ohm",""],"value":[0.109,null],"low":[0.09,null],"high":[0.11,null],"instrument":["scanner",null],"channel":[1,null],"text":[null,"=1.2"],"equals":[null,"=1.2"],"wired_channel":[8,null],"marginal":[true,false],"marginal_low":[0.092,null],"marginal_high":[0.108,null]}},"steps":[]}', 'final', 'B', 'load-2', 'run-1', NULL, 'Li', true, NULL, '2026-03-03 16:00:00+08');
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (3, 'R2', 1, '2026-03-04 16:00:00+08', 'ERROR', 0, 'production', false, 'EOL-1', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/stations/a', '2026-03-04/080000_R2_1_ec3c1a0715.xml', 'f2b00c7dc94682cccfab9bb7c5b646a76f3c08ca77d3ee57d7061914a88ecb88', 4, '632f5c0d08e6b52c18160012b64a869c9eba195420a72000da63dae8145dc659', '6d704d6b69651ce975b5b6509a510fcb8c10ef6341ba0f8a1d253085cf629039', '{"format":2,"dut":{"serial":"R2","attempt":1},"mode":"production","started":"2026-03-04T08:00:00.000000Z","station":"EOL-1","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"verdict":"ERROR","properties":{},"seconds":0.25,"operation":"final","after":["continuity","hipot"],"run_id":"run-1","refused":"route","bin":0,"marginal":false,"fail_bin":null,"measurements":{"count":0,"same":{},"each":{}},"steps":[{"position":0,"name":"test_label","module":"test_harness","verdict":"ERROR","message":"hipot has not passed"}]}', 'final', NULL, NULL, 'run-1', 'route', NULL, false, NULL, '2026-03-04 16:00:00+08');
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (4, 'GRADED', 1, '2026-03-05 16:00:00+08', 'PASS', 2, 'production', false, 'EOL-1', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/stations/a', '2026-03-05/080000_GRADED_1_10b1b59a79.xml', 'f243b8eeba12c3099be10e004bf94e5aa19fd3d5d2adcb18292d41d1c8c288d9', 5, '6d704d6b69651ce975b5b6509a510fcb8c10ef6341ba0f8a1d253085cf629039', '7c9e27686ef4a0dc8e2072f47638b40514b86b035112cebc730141e3296c3863', '{"format":2,"dut":{"serial":"GRADED","attempt":1},"mode":"production","started":"2026-03-05T08:00:00.000000Z","station":"EOL-1","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"verdict":"PASS","properties":{},"seconds":0.25,"bin":2,"marginal":false,"fail_bin":null,"measurements":{"count":2,"same":{"module":"test_harness","result":"PASS","unit":"ohm","value":0.1003,"low":0.09,"high":0.11,"bin":2,"instrument":"scanner"},"each":{"name":["test_wires:CH1","test_wires:CH2"],"bin_name":["R2","V2"],"bins":[[[0.09,0.1,"R1"],[0.1,0.11,"R2"]],[[0.09,0.1,"V1"],[0.1,0.11,"V2"]]],"channel":[1,2]}},"steps":[]}', NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, '2026-03-05 16:00:00+08');
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (5, 'AHEAD', 1, '2135-09-06 16:00:00+08', 'PASS', 1, 'production', false, 'EOL-1', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/stations/a', '2135-09-06/080000_AHEAD_1_0cbd46166b.xml', 'adcf3279ea8cc3ec750be9d1cb17a5141510b4795a15c4ef907f1bf2c2cd0e95', 6, '7c9e27686ef4a0dc8e2072f47638b40514b86b035112cebc730141e3296c3863', '61b7b294659b94aed04fef9d6cc226f1a527db91b0377e93ce91a3d5be6f410b', '{"format":2,"dut":{"serial":"AHEAD","attempt":1},"mode":"production","started":"2135-09-06T08:00:00.000000Z","station":"EOL-1","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"verdict":"PASS","properties":{},"seconds":0.25,"bin":1,"marginal":false,"fail_bin":null,"measurements":{"count":1,"same":{"name":"test_wires:CH1","module":"test_harness","result":"PASS","unit":"ohm","value":0.1003,"low":0.09,"high":0.11,"bin":1,"instrument":"scanner","channel":1},"each":{}},"steps":[]}', NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, '2135-09-06 16:00:00+08');
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (6, 'LOST', 1, '2026-03-06 16:00:00+08', 'PASS', 1, 'production', false, 'EOL-2', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/stations/b', '2026-03-06/080000_LOST_1_1f7f8974bf.xml', '1812b6dc857c934908a979c72adc555ce5143ed964cd8dddc4fe6949b74af68e', 1, '', '49a4def41ae7ad97888883fb04d4c4b705198720f2e6dac349db5ee611c67eab', '{"format":2,"dut":{"serial":"LOST","attempt":1},"mode":"production","started":"2026-03-06T08:00:00.000000Z","station":"EOL-2","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"verdict":"PASS","properties":{},"seconds":0.25,"bin":1,"marginal":false,"fail_bin":null,"measurements":{"count":1,"same":{"name":"test_wires:CH1","module":"test_harness","result":"PASS","unit":"ohm","value":0.1003,"low":0.09,"high":0.11,"bin":1,"instrument":"scanner","channel":1},"each":{}},"steps":[]}', NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, '2026-03-06 16:00:00+08');
INSERT INTO unimeter.records OVERRIDING SYSTEM VALUE VALUES (7, 'NEXT', 1, '2026-03-08 16:00:00+08', 'PASS', 1, 'production', false, 'EOL-2', 'WH-30', 'B', NULL, NULL, NULL, '
M-17
', '9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', '/stations/b', '2026-03-08/080000_NEXT_1_36326206de.xml', 'e9a411d570f6cea1e80c35c63255780d8bee0dd7662e7b7834fcf764434fd38a', 3, '055ea2f59a5a9b359027ae92653f5d3e287dbc040b0bf7522abd25df9f0a9074', '90a8d5be7ae5b2a5b3af21cd78fdb5a5edf0330d51382cf9420e4a1744f5b64f', '{"format":2,"dut":{"serial":"NEXT","attempt":1},"mode":"production","started":"2026-03-08T08:00:00.000000Z","station":"EOL-2","version":"1.0.0","part":"WH-30","revision":"B","digest":"9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea","instruments":[{"name":"scanner","model":"UT3515-S30","identity":"UNI-T,UT3515,1.0","asset":"M-17","calibration_due":"2027-03-01"}],"verdict":"PASS","properties":{},"seconds":0.25,"bin":1,"marginal":false,"fail_bin":null,"measurements":{"count":1,"same":{"name":"test_wires:CH1","module":"test_harness","result":"PASS","unit":"ohm","value":0.1003,"low":0.09,"high":0.11,"bin":1,"instrument":"scanner","channel":1},"each":{}},"steps":[]}', NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, '2026-03-08 16:00:00+08');
INSERT INTO unimeter.repairs OVERRIDING SYSTEM VALUE VALUES (1, 'R1', '2026-03-02 16:00:00+08', 'Wu', 'new pin', '2026-03-02 16:00:00+08', 2, '87f00193418c129ef48cff1f6c784863c28f9c91052f78f6393b8011ac9b4d9d', 'e7921303d4f260c4034ed055f84b2325d87f0284f9bdfb5c58d48cfc8754b667', '{"format":2,"serial":"R1","at":"2026-03-02T08:00:00.000000Z","by":"Wu","note":"new pin"}');
INSERT INTO unimeter.sources VALUES ('9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', 'tables/wires.csv', '\x43482c4d617820286dcea9290a312c3131300a');
INSERT INTO unimeter.sources VALUES ('9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea', 'unimeter.yaml', '\x706f72743a20247b504f52547d0a');
INSERT INTO unimeter.steps VALUES (3, 1, 'test_label', 'ERROR', 'hipot has not passed');
INSERT INTO unimeter.tries VALUES (2, 1, 'test_wires:CH1', 'scanner', 1, NULL, 'ohm', 0.09, 0.11, 'OVERLOAD', 0, NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, NULL, NULL);
INSERT INTO unimeter.tries VALUES (2, 2, 'test_wires:CH1', 'scanner', 1, 0.3, 'ohm', 0.09, 0.11, 'HIGH', 0, NULL, NULL, NULL, NULL, NULL, NULL, false, NULL, NULL, NULL);
SELECT pg_catalog.setval('unimeter.records_id_seq', 7, true);
SELECT pg_catalog.setval('unimeter.repairs_id_seq', 1, true);
ALTER TABLE ONLY unimeter.attachment_files
    ADD CONSTRAINT attachment_files_pkey PRIMARY KEY (sha256);
ALTER TABLE ONLY unimeter.attachments
    ADD CONSTRAINT attachments_pkey PRIMARY KEY (record, "position");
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
ALTER TABLE ONLY unimeter.sources
    ADD CONSTRAINT sources_pkey PRIMARY KEY (digest, name);
ALTER TABLE ONLY unimeter.steps
    ADD CONSTRAINT steps_pkey PRIMARY KEY (record, "position");
ALTER TABLE ONLY unimeter.tries
    ADD CONSTRAINT tries_pkey PRIMARY KEY (record, "position");
CREATE INDEX records_coalesce_idx ON unimeter.records USING btree (COALESCE(ordered_at, started));
CREATE INDEX records_serial_idx ON unimeter.records USING btree (serial);
CREATE INDEX records_started_idx ON unimeter.records USING btree (started);
CREATE INDEX repairs_serial_idx ON unimeter.repairs USING btree (serial);
ALTER TABLE ONLY unimeter.attachments
    ADD CONSTRAINT attachments_record_fkey FOREIGN KEY (record) REFERENCES unimeter.records(id) ON DELETE CASCADE;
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
