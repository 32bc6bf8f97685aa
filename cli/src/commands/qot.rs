//! `etalon qot`

use std::path::PathBuf;

use anyhow::{Context, bail};
use etalon_engine::quality::{Estimate, Model, Transfer};
use etalon_inventory::{ChannelPlan, Line, MICROSECONDS_PER_KM, Mode, Network, Optics};
use serde::Serialize;

use crate::output::{self, Output, Page, units};

const MOST_NODES: usize = 1000;

const GIGA: u64 = 1_000_000_000;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The topology file
    #[arg(long)]
    file: PathBuf,
    /// GNPy's equipment file [default: eqpt_config.json beside a GNPy topology]
    #[arg(long, value_name = "FILE")]
    equipment: Option<PathBuf>,
    /// Every node that the signal passes, from its transmitter on
    #[arg(long, value_name = "A,B,C")]
    route: String,
    /// The channel's centre frequency
    #[arg(long, default_value = "193.1", value_parser = frequency)]
    thz: f64,
    /// Light every channel of the band, and not this one alone
    #[arg(long)]
    full_load: bool,
}

#[derive(Serialize)]
struct Report {
    route: Vec<String>,
    km: f64,
    thz: f64,
    /// How many are lit.
    channels: u16,
    baud_gbd: f64,
    osnr_db: f64,
    gsnr_db: f64,
    dispersion_ps_nm: f64,
    pmd_ps: f64,
    delay_us: f64,
    required_margin_db: f64,
    hops: Vec<Hop>,
    modes: Vec<Verdict>,
}

/// A link, and what a receiver at its end would see.
#[derive(Serialize)]
struct Hop {
    from: String,
    to: String,
    km: f64,
    spans: usize,
    osnr_db: f64,
    gsnr_db: f64,
}

/// How a mode would fare at full load. One with no tolerance is judged by its reach.
#[derive(Serialize)]
struct Verdict {
    name: String,
    rate_bps: u64,
    gsnr_db: Option<f64>,
    required_gsnr_db: Option<f64>,
    margin_db: Option<f64>,
    reach_km: Option<f64>,
    works: bool,
    limited_by: Option<&'static str>,
}

pub(crate) fn run(arguments: Arguments, output: Output) -> anyhow::Result<()> {
    let Arguments { file, equipment, route, thz, full_load } = arguments;
    let network = super::read_network(&file, equipment.as_deref())?;
    let nodes = nodes(&network, &route)?;
    let optics = network.optics.clone().unwrap_or_else(|| {
        output::message("note: the file has no optical plant, so the uniform design is assumed");
        Optics::default()
    });
    let band = optics.load.band_thz();
    if !band.contains(&thz) {
        output::message(format_args!(
            "note: {thz} THz is outside the band of {:.3} to {:.3} THz; \
             the amplifiers are assumed to reach it",
            band.start(),
            band.end()
        ));
    }
    output.print(&report(&network, &optics, &nodes, thz, full_load)?, describe)
}

fn frequency(text: &str) -> Result<f64, &'static str> {
    let thz = text.trim().parse().ok().filter(|thz| (150.0..=250.0).contains(thz));
    thz.ok_or("expected a frequency from 150 to 250 THz, such as 193.1")
}

/// A name may itself hold commas, so the longest that fits is taken.
fn nodes(network: &Network, route: &str) -> anyhow::Result<Vec<usize>> {
    let words = |text: &str| text.split(',').map(|it| it.trim().to_lowercase()).collect::<Vec<_>>();
    let known = network.nodes.iter().zip(0..);
    // Of two that fit, the later is taken.
    let aliases = known.clone().filter_map(|(node, index)| Some((node.alias.as_ref()?, index)));
    let names = aliases.chain(known.map(|(node, index)| (&node.name, index)));
    let (names, indices): (Vec<_>, Vec<usize>) =
        names.map(|(it, index)| (words(it), index)).unzip();
    let (typed, mut nodes, mut at) = (words(route), Vec::new(), 0);
    if typed.len() > MOST_NODES {
        bail!("a route has at most {MOST_NODES} nodes");
    }
    while let rest @ [first, ..] = &typed[at..] {
        let fitting = (0..names.len()).filter(|&node| rest.starts_with(&names[node]));
        let node = fitting.max_by_key(|&node| names[node].len()).with_context(|| {
            let likeness = |node: usize| strsim::jaro_winkler(first, &names[node][0]);
            let nearest = (0..names.len()).max_by(|&a, &b| likeness(a).total_cmp(&likeness(b)));
            let hint = nearest.filter(|&node| likeness(node) > 0.8);
            let hint =
                hint.map(|node| format!("; did you mean {}?", network.nodes[indices[node]].name));
            let name = route.split(',').nth(at).unwrap_or_default().trim();
            format!("no node is named {name:?}{}", hint.unwrap_or_default())
        })?;
        nodes.push(indices[node]);
        at += names[node].len();
    }
    if nodes.len() < 2 {
        bail!("a route has at least two nodes, as in --route A,B");
    }
    Ok(nodes)
}

/// The length and line of the link from one node to another, or of the shortest of several.
fn link(network: &Network, from: usize, to: usize) -> anyhow::Result<(f64, Option<&Line>)> {
    let name = |node: usize| &network.nodes[node].name;
    let leaving = network.links.iter().filter_map(|link| match [link.a, link.b] {
        [a, b] if a == from => Some((b, link.km, link.lines[0].as_ref())),
        [a, b] if b == from => Some((a, link.km, link.lines[1].as_ref())),
        _ => None,
    });
    let parallel = leaving.clone().filter(|&(far, ..)| far == to);
    let Some((_, km, line)) = parallel.clone().min_by(|a, b| a.1.total_cmp(&b.1)) else {
        let neighbours = units::list(leaving.map(|(far, ..)| name(far)).take(20));
        bail!(
            "no link joins {0} and {1}; the neighbours of {0} are: {neighbours}",
            name(from),
            name(to)
        );
    };
    if parallel.count() > 1 {
        let (from, to) = (name(from), name(to));
        output::message(format_args!(
            "note: of the links from {from} to {to}, the shortest is taken"
        ));
    }
    Ok((line.map_or(km, Line::km), line))
}

fn report(
    network: &Network,
    full: &Optics,
    nodes: &[usize],
    thz: f64,
    full_load: bool,
) -> anyhow::Result<Report> {
    let alone = ChannelPlan { first_thz: thz, channels: 1, ..full.load };
    let optics = if full_load { full } else { &Optics { load: alone, ..full.clone() } };
    // Modes are judged as a replica judges them, whatever is lit.
    let (full_model, mut at_full_load) = (Model::new(full), Vec::new());
    let name = |node: usize| network.nodes[node].name.clone();
    let (model, mut transfers, mut hops) = (Model::new(optics), Vec::new(), Vec::new());
    for &[from, to] in nodes.array_windows() {
        let (km, line) = link(network, from, to)?;
        let line = line.cloned().unwrap_or_else(|| Line::uniform(km, optics));
        transfers.push(model.transfer(Some(&line), km));
        at_full_load.push(full_model.transfer(Some(&line), km));
        let Estimate { osnr_db, gsnr_db, .. } = model.estimate(&transfers, thz, None);
        let spans = line.spans.len();
        hops.push(Hop { from: name(from), to: name(to), km, spans, osnr_db, gsnr_db });
    }
    let km = hops.iter().map(|hop| hop.km).sum();
    let Estimate { osnr_db, gsnr_db, dispersion_ps_nm, pmd_ps } =
        model.estimate(&transfers, thz, None);
    let judge = |mode| judge(mode, &full_model, &at_full_load, km, thz, optics.margin_db);
    Ok(Report {
        route: nodes.iter().copied().map(name).collect(),
        km,
        thz,
        channels: optics.load.channels,
        baud_gbd: optics.load.baud_gbd,
        osnr_db,
        gsnr_db,
        dispersion_ps_nm,
        pmd_ps,
        delay_us: km * MICROSECONDS_PER_KM,
        required_margin_db: optics.margin_db,
        hops,
        modes: network.modes.iter().map(judge).collect(),
    })
}

fn judge(
    mode: &Mode,
    model: &Model,
    route: &[Transfer],
    km: f64,
    thz: f64,
    margin_db: f64,
) -> Verdict {
    let pair = mode.tolerance.map(|needed| (model.estimate(route, thz, Some(&needed)), needed));
    let limited_by = match pair {
        None if km > mode.reach_km => Some("reach"),
        Some((seen, needed)) if seen.gsnr_db < needed.gsnr_db + margin_db => Some("GSNR"),
        Some((seen, needed)) if seen.dispersion_ps_nm.abs() > needed.dispersion_ps_nm => {
            Some("dispersion")
        }
        Some((seen, needed)) if seen.pmd_ps > needed.pmd_ps => Some("PMD"),
        _ => None,
    };
    Verdict {
        name: mode.name.clone(),
        rate_bps: u64::from(mode.gbps) * GIGA,
        gsnr_db: pair.map(|(seen, _)| seen.gsnr_db),
        required_gsnr_db: pair.map(|(_, needed)| needed.gsnr_db),
        margin_db: pair.map(|(seen, needed)| seen.gsnr_db - needed.gsnr_db),
        reach_km: Some(mode.reach_km).filter(|km| pair.is_none() && km.is_finite()),
        works: limited_by.is_none(),
        limited_by,
    }
}

fn describe(page: &mut Page, report: &Report) {
    let Report { thz, baud_gbd, osnr_db, gsnr_db, dispersion_ps_nm, pmd_ps, .. } = report;
    let company = match report.channels {
        1 => "alone".to_owned(),
        channels => format!("one of {channels}"),
    };
    let by_gsnr = report.modes.iter().any(|mode| mode.margin_db.is_some());
    let margin = by_gsnr.then(|| ("Margin needed", format!("{} dB", report.required_margin_db)));
    let rows = [
        ("Route", units::route(&report.route)),
        ("Length", format!("{} km", units::km(report.km))),
        ("Channel", format!("{thz} THz at {baud_gbd} GBd, {company}")),
        ("OSNR", format!("{osnr_db:.2} dB in 0.1 nm")),
        ("GSNR", format!("{gsnr_db:.2} dB in 0.1 nm")),
        ("Dispersion", format!("{dispersion_ps_nm:.0} ps/nm")),
        ("PMD", format!("{pmd_ps:.2} ps")),
        ("Delay", format!("{:.2} ms", report.delay_us / 1e3)),
    ];
    page.rows(rows.into_iter().chain(margin).map(|(title, value)| [title.to_owned(), value]));

    let db = |db: Option<f64>| units::optional(db.map(|db| format!("{db:.2}")));
    let hops = report.hops.iter().map(|Hop { from, to, km, spans, osnr_db, gsnr_db }| {
        let [osnr, gsnr] = [*osnr_db, *gsnr_db].map(Some).map(db);
        [from.clone(), to.clone(), units::km(*km), spans.to_string(), osnr, gsnr]
    });
    page.table(["FROM", "TO", "KM", "SPANS", "OSNR SO FAR", "GSNR SO FAR"], hops);

    let modes = report.modes.iter().map(|mode| {
        let [gsnr, needed, margin] = [mode.gsnr_db, mode.required_gsnr_db, mode.margin_db].map(db);
        let works = mode.limited_by.map_or("yes".into(), |limit| format!("no: {limit}"));
        let reach = units::optional(mode.reach_km.map(units::km));
        [mode.name.clone(), (mode.rate_bps / GIGA).to_string(), gsnr, needed, margin, reach, works]
    });
    page.table(["MODE", "GB/S", "FULL-LOAD GSNR", "NEEDS", "MARGIN", "REACH KM", "WORKS"], modes);
}
