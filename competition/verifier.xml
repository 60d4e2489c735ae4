<?xml version="1.0"?>
<!-- svhorn as a verifier, under SV-COMP's limits. Choose one run definition with -r. See docs/competition.md. -->
<benchmark tool="competition.svhorn" timelimit="15 min" hardtimelimit="16 min" memlimit="15 GB" cpuCores="4">
  <option name="--stats"/>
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
  <!-- SV-Benchmarks, checked out beside this repository. Its revisions have one name or the other for the property. -->
  <tasks name="sv-benchmarks-correct-tags">
    <include>../../sv-benchmarks/sv-lib/*/*.yml</include>
    <include>../../sv-benchmarks/sv-lib/*/*/*.yml</include>
    <propertyfile>../../sv-benchmarks/sv-lib/properties/correct-tags.prp</propertyfile>
  </tasks>
  <tasks name="sv-benchmarks-correct-annotations">
    <include>../../sv-benchmarks/sv-lib/*/*.yml</include>
    <include>../../sv-benchmarks/sv-lib/*/*/*.yml</include>
    <propertyfile>../../sv-benchmarks/sv-lib/properties/correct-annotations.prp</propertyfile>
  </tasks>

  <columns>
    <column title="winner">winner</column>
    <column title="reason">reason</column>
  </columns>
</benchmark>
