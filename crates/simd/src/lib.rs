#![doc = "SIMD lanes with run-time dispatch."]
