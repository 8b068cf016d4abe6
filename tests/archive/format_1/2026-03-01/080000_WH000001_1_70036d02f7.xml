<?xml version="1.0" encoding="utf-8"?>
<testsuite errors="0" failures="2" name="WH000001#1" skipped="1" tests="4" time="0.250" timestamp="2026-03-01T08:00:00.000000Z">
<properties>
<property name="serial" value="WH000001" />
<property name="attempt" value="1" />
<property name="verdict" value="FAIL" />
<property name="bin" value="0" />
<property name="bin_name" value="" />
<property name="mode" value="production" />
<property name="simulated" value="false" />
<property name="station" value="EOL-1" />
<property name="part" value="WH-30" />
<property name="revision" value="B" />
<property name="variant" value="" />
<property name="lot" value="L1" />
<property name="operator" value="" />
<property name="started" value="2026-03-01T08:00:00.000000Z" />
<property name="digest" value="9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea" />
<property name="version" value="1.0.0" />
<property name="scanner.model" value="UT3515-S30" />
<property name="scanner.identity" value="UNI-T,UT3515,1.0" />
<property name="scanner.asset" value="M-17" />
<property name="scanner.calibration_due" value="2027-03-01" />
</properties>
<testcase name="test_wires:CH1" classname="test_harness.WH000001#1" time="0.000"><system-out>value=0.1003 unit=ohm low=0.09 high=0.11 result=PASS bin=1 channel=1 instrument=scanner</system-out></testcase>
<testcase name="test_wires:CH2" classname="test_harness.WH000001#1" time="0.000"><failure type="HIGH" message="CH2 is outside its limits">CH2 is outside its limits
value=0.1324 unit=ohm low=0.09 high=0.11 result=HIGH bin=0 channel=2 instrument=scanner</failure><system-out>value=0.1324 unit=ohm low=0.09 high=0.11 result=HIGH bin=0 channel=2 instrument=scanner</system-out></testcase>
<testcase name="test_wires:CH3" classname="test_harness.WH000001#1" time="0.000"><failure type="OVERLOAD" message="CH3 is outside its limits">CH3 is outside its limits
unit=ohm low=0.09 high=0.11 result=OVERLOAD bin=0 channel=3 instrument=scanner</failure><system-out>unit=ohm low=0.09 high=0.11 result=OVERLOAD bin=0 channel=3 instrument=scanner</system-out></testcase>
<testcase name="test_label" classname="test_harness.WH000001#1" time="0.000"><skipped message="skipped" /></testcase>
</testsuite>
