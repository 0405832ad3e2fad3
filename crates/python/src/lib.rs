//! `lpvss._native`: the Rust crates behind the Python package. It converts values and decides nothing.
