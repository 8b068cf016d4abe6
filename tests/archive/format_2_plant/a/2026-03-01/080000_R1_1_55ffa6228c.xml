<?xml version="1.0" encoding="utf-8"?>
<testsuite errors="0" failures="2" name="R1#1" skipped="0" tests="2" time="0.250" timestamp="2026-03-01T08:00:00.000000Z">
<properties>
<property name="serial" value="R1" />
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
<property name="lot" value="" />
<property name="operator" value="" />
<property name="started" value="2026-03-01T08:00:00.000000Z" />
<property name="digest" value="9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea" />
<property name="version" value="1.0.0" />
<property name="scanner.model" value="UT3515-S30" />
<property name="scanner.identity" value="UNI-T,UT3515,1.0" />
<property name="scanner.asset" value="M-17" />
<property name="scanner.calibration_due" value="2027-03-01" />
<property name="operation" value="final" />
<property name="after" value="continuity,hipot" />
<property name="nest" value="B" />
<property name="load_id" value="load-1" />
<property name="approved_by" value="Li" />
<property name="fail_bin" value="12" />
</properties>
<testcase name="test_wires:CH1" classname="test_harness.R1#1" time="0.000"><failure type="HIGH" message="CH1 is outside its limits">CH1 is outside its limits
value=0.2 unit=ohm low=0.09 high=0.11 result=HIGH bin=0 channel=1 instrument=scanner wired_channel=8 exclusive=high fail_bin=12</failure><system-out>value=0.2 unit=ohm low=0.09 high=0.11 result=HIGH bin=0 channel=1 instrument=scanner wired_channel=8 exclusive=high fail_bin=12</system-out></testcase>
<testcase name="firmware" classname="test_harness.R1#1" time="0.000"><failure type="MISMATCH" message="firmware is 1.2 &lt;b&gt;">firmware is 1.2 &lt;b&gt;
unit= result=MISMATCH bin=0 text=1.2%20&lt;b&gt; matches=1%5C.%5Cd</failure><system-out>unit= result=MISMATCH bin=0 text=1.2%20&lt;b&gt; matches=1%5C.%5Cd</system-out></testcase>
</testsuite>
