<?xml version="1.0" encoding="utf-8"?>
<testsuite errors="0" failures="0" name="C1#1" skipped="0" tests="2" time="0.250" timestamp="2026-03-01T08:00:00.000000Z">
<properties>
<property name="serial" value="C1" />
<property name="attempt" value="1" />
<property name="verdict" value="PASS" />
<property name="bin" value="4" />
<property name="bin_name" value="R2/V2" />
<property name="mode" value="production" />
<property name="simulated" value="false" />
<property name="station" value="EOL-1" />
<property name="part" value="CELL" />
<property name="revision" value="B" />
<property name="variant" value="" />
<property name="lot" value="L7" />
<property name="operator" value="" />
<property name="started" value="2026-03-01T08:00:00.000000Z" />
<property name="digest" value="9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea" />
<property name="version" value="1.0.0" />
<property name="scanner.model" value="UT3515-S30" />
<property name="scanner.identity" value="UNI-T,UT3515,1.0" />
<property name="scanner.asset" value="M-17" />
<property name="scanner.calibration_due" value="2027-03-01" />
</properties>
<testcase name="test_wires:CH1" classname="test_harness.C1#1" time="0.000"><system-out>value=0.1003 unit=ohm low=0.09 high=0.11 result=PASS bin=2 channel=1 instrument=scanner bin_name=R2</system-out></testcase>
<testcase name="test_wires:CH2" classname="test_harness.C1#1" time="0.000"><system-out>value=0.1003 unit=ohm low=0.09 high=0.11 result=PASS bin=2 channel=2 instrument=scanner bin_name=V2</system-out></testcase>
</testsuite>
