<?xml version="1.0"?>
<!-- svhorn as a validator, on the witnesses under witnesses/ in the current folder. See docs/competition.md. -->
<benchmark tool="competition.svhorn" timelimit="15 min" hardtimelimit="16 min" memlimit="15 GB" cpuCores="4">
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
</benchmark>
