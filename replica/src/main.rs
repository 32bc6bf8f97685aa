//! The `etalon-replica` daemon.

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    etalon_replica::run(&etalon_replica::HELP.arguments())
}
