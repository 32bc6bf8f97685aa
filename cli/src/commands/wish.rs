//! The arguments that say what path is wanted.

use std::time::Duration;

use clap::ArgGroup;
use clap::builder::PossibleValuesParser;
use etalon_api::Word;
use etalon_api::v1::{ComputePathRequest, Constraints, LspKind, PathMetric, SliceRange, Slot};
use etalon_engine::rsa::Policy;
use etalon_model::spectrum;

use super::values::{Ends, Size, duration_within, one_of, pairs};

const KINDS: &[LspKind] = &[LspKind::Lightpath, LspKind::RsvpTe, LspKind::SegmentRouting];
const METRICS: &[PathMetric] =
    &[PathMetric::Te, PathMetric::Igp, PathMetric::Delay, PathMetric::Hops];

#[derive(clap::Args)]
#[command(group = ArgGroup::new("what").args(["rate", "width", "kind", "slot"]).required(true).multiple(true))]
pub(super) struct Wish {
    #[command(flatten)]
    ends: Ends,
    #[command(flatten)]
    size: Size,
    /// [default: lightpath from a ROADM; from a router, sr if it has that, or else rsvp-te]
    #[arg(long, value_parser = one_of(KINDS))]
    kind: Option<LspKind>,
    /// How to choose a lightpath's route and slot [default: the replica's, usually balanced]
    #[arg(long, ignore_case = true)]
    #[arg(value_parser = PossibleValuesParser::new(Policy::ALL.map(Policy::name)))]
    policy: Option<String>,
    #[command(flatten)]
    limits: Limits,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Constraints")]
struct Limits {
    /// What to have least of [default: te]
    #[arg(long, value_parser = one_of(METRICS))]
    metric: Option<PathMetric>,
    /// The greatest sum of TE metrics
    #[arg(long, value_name = "N")]
    max_te_metric: Option<u32>,
    /// The greatest sum of IGP metrics
    #[arg(long, value_name = "N")]
    max_igp_metric: Option<u32>,
    /// The longest one-way delay, as in 5ms or 800us
    #[arg(long, value_name = "TIME", value_parser = duration_within("0s", "1h"))]
    max_delay: Option<Duration>,
    /// The most links
    #[arg(long, value_name = "N")]
    max_hops: Option<u32>,
    /// Pass this node; repeat it for several, in order
    #[arg(long, value_name = "NODE")]
    include: Vec<String>,
    /// Avoid this node; may be repeated
    #[arg(long, value_name = "NODE")]
    exclude: Vec<String>,
    /// Avoid the links between two nodes; may be repeated
    #[arg(long, value_names = ["A", "B"], num_args = 2)]
    exclude_link: Vec<String>,
    /// Avoid this shared risk link group; may be repeated
    #[arg(long, value_name = "N")]
    exclude_srlg: Vec<u32>,
    /// Use no link that has any of these admin groups, as in 0x5
    #[arg(long, value_name = "MASK", value_parser = parse_mask)]
    exclude_any: Option<u32>,
    /// Use only links that have one of these admin groups
    #[arg(long, value_name = "MASK", value_parser = parse_mask)]
    include_any: Option<u32>,
    /// Use only links that have all of these admin groups
    #[arg(long, value_name = "MASK", value_parser = parse_mask)]
    include_all: Option<u32>,
    /// Take exactly this slot, as in -8,4: 193.1 THz + N x 6.25 GHz, and M x 12.5 GHz wide
    #[arg(long, value_name = "N,M", allow_hyphen_values = true, value_parser = parse_slot)]
    slot: Option<Slot>,
    /// Stay within these frequencies in THz, as in 191.3-196.1
    #[arg(long, value_name = "LOW-HIGH", conflicts_with = "slot", value_parser = parse_range)]
    range: Option<SliceRange>,
    /// A lightpath's rank in restoration, or what an RSVP-TE LSP may pre-empt; 0 is the highest [default: 7]
    #[arg(long, value_name = "0-7", value_parser = clap::value_parser!(u32).range(..=7))]
    setup_priority: Option<u32>,
    /// Yield only to LSPs that set up at a higher one [default: the setup priority]
    #[arg(long, value_name = "0-7", value_parser = clap::value_parser!(u32).range(..=7))]
    holding_priority: Option<u32>,
}

fn parse_mask(text: &str) -> Result<u32, &'static str> {
    let hex = text.strip_prefix("0x").or(text.strip_prefix("0X"));
    hex.map_or_else(|| text.parse(), |digits| u32::from_str_radix(digits, 16))
        .or(Err("give 32 bits, as in 0x5 or 5"))
}

fn parse_slot(text: &str) -> Result<Slot, &'static str> {
    let slot = || {
        let (n, m) = text.split_once(',')?;
        Some(Slot { n: n.trim().parse().ok()?, m: m.trim().parse().ok()? })
    };
    slot().ok_or("give two whole numbers, as in -8,4")
}

/// The slices that lie wholly within the range.
fn parse_range(text: &str) -> Result<SliceRange, &'static str> {
    const NOISE: f64 = 1e-6;
    let point = |thz: &str| {
        let thz =
            thz.trim().replace(',', ".").parse().ok().filter(|it| (100.0..=290.0).contains(it));
        thz.map(spectrum::grid_point)
    };
    let ends = text.split_once('-').and_then(|(low, high)| point(low).zip(point(high)));
    let (low, high) = ends.ok_or("give two frequencies in THz, as in 191.3-196.1")?;
    let (first, end) = ((low - NOISE).ceil() as i32, (high + NOISE).floor() as i32);
    let count = u32::try_from(end - first).ok().filter(|&count| count >= 2);
    Ok(SliceRange {
        first,
        count: count.ok_or("give the lower first, and leave 12.5 GHz between them")?,
    })
}

impl From<Wish> for ComputePathRequest {
    fn from(Wish { ends, size, kind, policy, limits }: Wish) -> Self {
        let constraints = Constraints {
            metric: limits.metric.unwrap_or_default().into(),
            max_te_metric: limits.max_te_metric,
            max_igp_metric: limits.max_igp_metric,
            max_delay_us: limits.max_delay.map(|delay| delay.as_micros() as u32),
            max_hops: limits.max_hops,
            exclude_any: limits.exclude_any.unwrap_or_default(),
            include_any: limits.include_any.unwrap_or_default(),
            include_all: limits.include_all.unwrap_or_default(),
            exclude_links: pairs(&limits.exclude_link),
            slot: limits.slot,
            range: limits.range,
            include_nodes: limits.include,
            exclude_nodes: limits.exclude,
            exclude_srlgs: limits.exclude_srlg,
            setup_priority: limits.setup_priority,
            holding_priority: limits.holding_priority,
        };
        Self {
            source: ends.from,
            destination: ends.to,
            demand: size.demand(),
            kind: kind.unwrap_or_default().into(),
            constraints: Some(constraints),
            policy: policy.unwrap_or_default(),
            ..Self::default()
        }
    }
}

/// As the flags that ask for them.
pub(super) fn flags(constraints: &Constraints) -> Vec<String> {
    let it = constraints;
    let metric = Some(it.metric()).filter(|&it| it != PathMetric::Unspecified);
    let mut flags = Vec::from_iter(metric.map(|it| format!("--metric {}", it.word())));
    let numbers = [
        ("max-te-metric", it.max_te_metric),
        ("max-igp-metric", it.max_igp_metric),
        ("max-hops", it.max_hops),
        ("setup-priority", it.setup_priority),
        ("holding-priority", it.holding_priority),
    ];
    let masks = [
        ("exclude-any", it.exclude_any),
        ("include-any", it.include_any),
        ("include-all", it.include_all),
    ];
    flags.extend(numbers.iter().filter_map(|&(flag, value)| Some(format!("--{flag} {}", value?))));
    flags.extend(it.max_delay_us.map(|delay| format!("--max-delay {delay}us")));
    flags.extend(
        masks.iter().filter(|it| it.1 != 0).map(|(flag, mask)| format!("--{flag} {mask:#x}")),
    );
    flags.extend(it.include_nodes.iter().map(|node| format!("--include {node}")));
    flags.extend(it.exclude_nodes.iter().map(|node| format!("--exclude {node}")));
    flags.extend(it.exclude_links.iter().map(|it| format!("--exclude-link {} {}", it.a, it.b)));
    flags.extend(it.exclude_srlgs.iter().map(|srlg| format!("--exclude-srlg {srlg}")));
    flags.extend(it.slot.map(|Slot { n, m }| format!("--slot {n},{m}")));
    flags.extend(it.range.map(|SliceRange { first, count }| {
        let [low, high] = [first, first.saturating_add_unsigned(count)].map(spectrum::thz);
        format!("--range {low:.5}-{high:.5}")
    }));
    flags
}
