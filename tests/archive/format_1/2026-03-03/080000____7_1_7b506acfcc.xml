<?xml version="1.0" encoding="utf-8"?>
<testsuite errors="0" failures="0" name="线束\x1d7#1" skipped="0" tests="1" time="0.250" timestamp="2026-03-03T08:00:00.000000Z">
<properties>
<property name="serial" value="线束\x1d7" />
<property name="attempt" value="1" />
<property name="verdict" value="PASS" />
<property name="bin" value="2" />
<property name="bin_name" value="grade B" />
<property name="mode" value="production" />
<property name="simulated" value="false" />
<property name="station" value="EOL-1" />
<property name="part" value="WH-30" />
<property name="revision" value="B" />
<property name="variant" value="" />
<property name="lot" value="=1+1" />
<property name="operator" value="" />
<property name="started" value="2026-03-03T08:00:00.000000Z" />
<property name="digest" value="9868c2a57290cf577b191346a1d93fbe5efa67ca11bbae1819a1dad70d2fffea" />
<property name="version" value="1.0.0" />
<property name="scanner.model" value="UT3515-S30" />
<property name="scanner.identity" value="UNI-T,UT3515,1.0" />
<property name="scanner.asset" value="M-17" />
<property name="scanner.calibration_due" value="2027-03-01" />
<property name="firmware" value="1.2" />
</properties>
<testcase name="test_sort" time="0.010" classname="test_harness.线束\x1d7#1"><system-out>value=0.1 unit=ohm low=0.09 high=0.11 result=PASS bin=2 instrument=scanner bin_name=grade%20B comparator=on stated_low=0.089 stated_high=0.111 raw=0.103 temperature=28.0 coefficient=0.00393</system-out></testcase>
</testsuite>
