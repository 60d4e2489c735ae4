<?xml version="1.0"?>
<!-- svhorn as a validator, on the witnesses under witnesses/ in the current folder. See docs/competition.md. -->
<!-- The time is that for a correctness witness. A violation witness has 90 s. -->
<benchmark tool="competition.svhorn" timelimit="300 s" hardtimelimit="330 s" memlimit="7 GB" cpuCores="2">
  <rundefinition name="validation">
    <option name="--witness">witnesses/${taskdef_name}/witness.svlib</option>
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
    <column title="reason">reason</column>
  </columns>
</benchmark>
