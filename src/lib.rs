//! A verifier for SV-LIB programs.
