//! The benchmarks, each beside its peer. `tests/bench/run NAME` runs one.

mod churn;
mod domains;
mod failover;
mod layers;
mod overhead;
mod paper;
mod paths;
mod process;
mod provision;
mod reflect;
mod report;
mod scale;
mod sheet;
mod soak;
mod speaker;
#[path = "../support/mod.rs"]
mod support;
mod testbed;
mod wire;

use std::path::PathBuf;

use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "tests/bench/run")]
struct Arguments {
    name: Benchmark,
    /// How many times to take each measurement [default: 5 for paper and paths, 20 for
    /// failover, 3 for domains and layers, and otherwise 1]
    #[arg(long, value_parser = clap::value_parser!(u64).range(1..))]
    runs: Option<u64>,
    /// For paths and provision: the folder with germany50.xml, CORONET_CONUS_Topology.json and Kdl.gml,
    /// from the repository's root
    #[arg(long, value_name = "DIR", default_value = "../shared/topologies")]
    topologies: PathBuf,
    /// For scale: measure three more sizes, and plot cost against size to this SVG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Cargo adds this
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Benchmark {
    /// The experiments of the paper that Etalon follows
    Paper,
    /// Path computation, beside igraph and GNPy
    Paths,
    /// The gap in service when a member is killed or frozen
    Failover,
    /// Ten minutes under load, in which no member may be taken for dead
    Soak,
    /// The reflector as a BGP-LS route reflector, beside GoBGP
    Reflect,
    /// 10,000 head ends and 200,000 LSPs, on replicas with one core
    Scale,
    /// The latency and the rate of set-ups, beside bare gRPC and relays
    Provision,
    /// The bytes for each lightpath, by the size of the cluster
    Overhead,
    /// A set-up across three domains, beside one within a domain
    Domains,
    /// A packet service that needs a lightpath, and one that is groomed onto it
    Layers,
    /// Fifteen minutes of requests and failovers, in which no member may grow
    Churn,
    #[value(hide = true)]
    HeadEnds,
    #[value(hide = true)]
    Floor,
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let Arguments { name, runs, topologies, plot, .. } = Arguments::parse();
    match name {
        Benchmark::Paper => paper::run(runs.unwrap_or(5)).await,
        Benchmark::Paths => paths::run(runs.unwrap_or(5), &from_root(topologies)),
        Benchmark::Failover => failover::run(runs.unwrap_or(20)).await,
        Benchmark::Soak => soak::run().await,
        Benchmark::Reflect => reflect::run(runs.unwrap_or(1)).await,
        Benchmark::Scale => scale::run(runs.unwrap_or(1), plot.map(from_root).as_deref()).await,
        Benchmark::Provision => provision::run(runs.unwrap_or(1), &from_root(topologies)).await,
        Benchmark::Overhead => overhead::run().await,
        Benchmark::Domains => domains::run(runs.unwrap_or(3)).await,
        Benchmark::Layers => layers::run(runs.unwrap_or(3)).await,
        Benchmark::Churn => churn::run().await,
        Benchmark::HeadEnds => scale::head_ends::run().await,
        Benchmark::Floor => provision::floor::play().await.expect("its caller is there"),
    }
}

/// Cargo runs a benchmark in the folder of its package.
fn from_root(path: PathBuf) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}
