format_version: '2.0'
input_files: shift-overlaps.svlib
properties:
  - property_file: ../properties/correct-annotations.prp
    expected_verdict: false
options:
  language: SV-LIB
