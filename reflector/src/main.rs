//! The `etalon-reflector` daemon.

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    etalon_reflector::run(&etalon_reflector::HELP.arguments())
}
