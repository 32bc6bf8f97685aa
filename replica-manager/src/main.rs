//! The `etalon-replica-manager` daemon.

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    etalon_replica_manager::run(&etalon_replica_manager::HELP.arguments())
}
