<?xml version="1.0" encoding="utf-8"?>
<testsuite errors="0" failures="0" name="R1#2" skipped="0" tests="2" time="0.250" timestamp="2026-03-03T08:00:00.000000Z">
<properties>
<property name="serial" value="R1" />
<property name="attempt" value="2" />
<property name="verdict" value="PASS" />
<property name="bin" value="1" />
<property name="bin_name" value="" />
<property name="mode" value="production" />
<property name="simulated" value="false" />
<property name="station" value="EOL-1" />
<property name="part" value="WH-30" />
<property name="revision" value="B" />
<property name="variant" value="" />
<property name="lot" value="" />
<property name="operator" value="" />
<property name="started" value="2026-03-03T08:00:00.000000Z" />
<property name="digest" value="9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea" />
<property name="version" value="1.0.0" />
<property name="scanner.model" value="UT3515-S30" />
<property name="scanner.identity" value="UNI-T,UT3515,1.0" />
<property name="scanner.asset" value="M-17" />
<property name="scanner.calibration_due" value="2027-03-01" />
<property name="operation" value="final" />
<property name="after" value="continuity,hipot" />
<property name="nest" value="B" />
<property name="load_id" value="load-2" />
<property name="approved_by" value="Li" />
<property name="marginal" value="true" />
<property name="log.humidity" value="41.5 %" />
<property name="log.note" value="=2+2" />
<property name="log.note#2" value="再" />
<property name="try.test_wires:CH1" value="unit=ohm low=0.09 high=0.11 result=OVERLOAD bin=0 channel=1 instrument=scanner" />
<property name="try.test_wires:CH1#2" value="value=0.3 unit=ohm low=0.09 high=0.11 result=HIGH bin=0 channel=1 instrument=scanner" />
<property name="attachment.../photo.jpg" value="sha256=40aff2e9d2d8922e47afd4648e6967497158785fbd1da870e7110266bf944880 size=256" />
<property name="attachment.CON" value="sha256=e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855 size=0" />
</properties>
<testcase name="test_wires:CH1" classname="test_harness.R1#2" time="0.000"><system-out>value=0.109 unit=ohm low=0.09 high=0.11 result=PASS bin=1 channel=1 instrument=scanner wired_channel=8 marginal=true marginal_low=0.092 marginal_high=0.108</system-out></testcase>
<testcase name="firmware" classname="test_harness.R1#2" time="0.000"><system-out>unit= result=PASS bin=1 text=%3D1.2 equals=%3D1.2</system-out></testcase>
</testsuite>
