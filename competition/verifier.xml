<?xml version="1.0"?>
<!-- svhorn as a verifier, under SV-COMP's limits. Choose one run definition with -r. See docs/competition.md. -->
<benchmark tool="competition.svhorn" timelimit="15 min" hardtimelimit="16 min" memlimit="15 GB" cpuCores="4">
  <option name="--produce-witnesses"/>
  <resultfiles>witness.svlib</resultfiles>

  <rundefinition name="sv-comp">
    <option name="--witness-output-channel">witness.svlib</option>
  </rundefinition>

  <!-- Without a container all runs share one folder and BenchExec collects no files, so each needs its own path. -->
  <rundefinition name="no-container">
    <option name="--witness-output-channel">witnesses/${taskdef_name}/witness.svlib</option>
  </rundefinition>

  <tasks name="all">
    <includesfile>../benchmarks/all.set</includesfile>
    <propertyfile>../benchmarks/properties/correct-annotations.prp</propertyfile>
  </tasks>
  <tasks name="quick">
    <includesfile>../benchmarks/quick.set</includesfile>
    <propertyfile>../benchmarks/properties/correct-annotations.prp</propertyfile>
  </tasks>
</benchmark>
