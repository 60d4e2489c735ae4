format_version: '2.0'
input_files: smoothing.svlib
properties:
  - property_file: ../properties/correct-annotations.prp
    expected_verdict: true
options:
  language: SV-LIB
