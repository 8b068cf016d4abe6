<?xml version="1.0" encoding="utf-8"?>
<testsuite errors="0" failures="0" name="AHEAD#1" skipped="0" tests="1" time="0.250" timestamp="2135-09-06T08:00:00.000000Z">
<properties>
<property name="serial" value="AHEAD" />
<property name="attempt" value="1" />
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
<property name="started" value="2135-09-06T08:00:00.000000Z" />
<property name="digest" value="9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea" />
<property name="version" value="1.0.0" />
<property name="scanner.model" value="UT3515-S30" />
<property name="scanner.identity" value="UNI-T,UT3515,1.0" />
<property name="scanner.asset" value="M-17" />
<property name="scanner.calibration_due" value="2027-03-01" />
</properties>
<testcase name="test_wires:CH1" classname="test_harness.AHEAD#1" time="0.000"><system-out>value=0.1003 unit=ohm low=0.09 high=0.11 result=PASS bin=1 channel=1 instrument=scanner</system-out></testcase>
</testsuite>
