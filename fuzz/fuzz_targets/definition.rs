#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| svhorn::fuzz::definition(&String::from_utf8_lossy(bytes)));
